"""A search cuts the subsets of rows into ranges of ranks, and scans those with compiled kernels on Dask."""
