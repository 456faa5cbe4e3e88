"""Single-node numerical steps that regression and covariance share."""
