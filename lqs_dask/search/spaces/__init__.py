"""This package holds the searches that the engine can run, and the rules for choosing among them."""
