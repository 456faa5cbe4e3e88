"""This package decides what the text in a column means, from all of its cells. A doubt is an error."""
