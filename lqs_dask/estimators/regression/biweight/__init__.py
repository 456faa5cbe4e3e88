"""Compute the S, MM and one-step estimates, which weigh each row by Tukey's biweight."""
