"""Vector plumbing, and the sorting, selection and logarithms built on it. No statistics."""
