"""This package makes text, plots and HTML from a result. It knows nothing of how that was computed."""
