"""Estimate a regression: set up the problem, search, and finish on one node."""
