"""This package holds Olive's practical estimators, which try no subsets."""
