"""Concentration steps, for regression and scatter alike."""
