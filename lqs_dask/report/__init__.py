"""Text, plots and HTML from a result. Knows nothing of how it was computed."""
