"""The searches the engine can run, and the rules for choosing among them."""
