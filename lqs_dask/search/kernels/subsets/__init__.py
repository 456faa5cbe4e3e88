"""Which rows a rank stands for, and the elimination that solves for them."""
