"""Read the decisions that a person wrote in an earlier export, and find which of a new result's findings they know."""
