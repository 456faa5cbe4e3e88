"""A job with groups runs one analysis for each, in batches, and puts them together as one result."""
