"""The model of a good row gives every row its expected value, its usual range and its p-value."""
