"""Decide what a report says, as sentences and tables that both text and HTML lay out."""
