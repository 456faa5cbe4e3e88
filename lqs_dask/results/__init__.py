"""The frozen result types and their documents."""
