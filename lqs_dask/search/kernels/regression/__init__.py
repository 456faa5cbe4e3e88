"""These kernels search for LQS, LTS and LTA."""
