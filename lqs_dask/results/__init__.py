"""Users hold results, which are documents that can also show themselves, save themselves and predict."""
