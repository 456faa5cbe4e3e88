"""These kernels search for the MVE and the exact MCD."""
