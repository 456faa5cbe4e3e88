"""Compiled scans over arrays. Single-threaded, free of the GIL, and unaware of Dask."""
