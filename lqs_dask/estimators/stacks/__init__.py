"""Many small groups of one size are fitted together, as arrays with a line for each group."""
