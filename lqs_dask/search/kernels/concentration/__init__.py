"""These kernels take concentration steps, for regression and scatter alike."""
