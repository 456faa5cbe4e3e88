"""The estimators turn a search's winner into a robust fit or covariance. They judge no row."""
