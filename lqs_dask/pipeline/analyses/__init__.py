"""Each kind of analysis runs an estimator on one table, and then has its rows judged."""
