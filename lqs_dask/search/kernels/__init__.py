"""The kernels are compiled scans over arrays. They are single-threaded, free of the GIL, and unaware of Dask."""
