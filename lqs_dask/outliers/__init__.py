"""This package decides which rows and cells are wrong, at a known chance of a false alarm."""
