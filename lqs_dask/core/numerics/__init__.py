"""Regression and covariance share these numerical steps, which run on one node."""
