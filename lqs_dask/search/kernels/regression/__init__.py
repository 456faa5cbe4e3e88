"""The searches for LQS, LTS and LTA."""
