"""The groups of one job share a shape, and their rows are ranked as one list."""
