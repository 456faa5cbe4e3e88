"""A check judges every cell of a table, given the rest of its row."""
