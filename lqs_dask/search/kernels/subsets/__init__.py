"""This package decides which rows a rank stands for, and solves for them by elimination."""
