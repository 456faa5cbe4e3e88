"""This package turns files and frames into checked columns. It knows nothing of estimators."""
