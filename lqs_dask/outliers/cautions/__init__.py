"""A caution says when a verdict cannot be taken at its word."""
