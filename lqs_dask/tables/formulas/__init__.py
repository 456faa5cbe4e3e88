"""This package reads model formulas. A formula is checked word by word, and Python never evaluates any part of it."""
