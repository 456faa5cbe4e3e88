"""LQS, LTS and LTA: the fits that follow h rows, and are found by a search over subsets."""
