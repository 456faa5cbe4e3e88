"""This package holds vector types, and the sorting, selection and logarithms built on them. It has no statistics."""
