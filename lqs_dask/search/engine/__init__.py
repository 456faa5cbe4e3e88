"""Rank ranges, the Dask graph and the tree merge. Knows nothing of statistics."""
