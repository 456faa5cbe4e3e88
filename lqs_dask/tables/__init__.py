"""Files and frames into checked columns. Knows nothing of estimators."""
