"""This package proves a minimum. Kernels rule out what they surely can, and exact arithmetic settles the rest."""
