"""This package fits LQS, LTS and LTA, which follow h rows and are found by a search over subsets."""
