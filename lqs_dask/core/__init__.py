"""The definitions that every stage shares are here: options, methods, plans, limits and numerical helpers."""
