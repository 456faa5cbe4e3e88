"""This package has a reader for each file format, each of which returns a `Source`."""
