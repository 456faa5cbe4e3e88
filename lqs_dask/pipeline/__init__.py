"""This package takes an analysis from table to stored result, and runs groups, comparisons and dry runs."""
