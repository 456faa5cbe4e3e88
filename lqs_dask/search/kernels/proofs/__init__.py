"""These scans rule fits out. Each test allows for its own rounding error, and a NaN rules nothing out."""
