"""The searches for the MVE and the exact MCD."""
