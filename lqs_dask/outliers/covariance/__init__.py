"""The rows of one covariance get their verdict here, and the column that is most to blame."""
