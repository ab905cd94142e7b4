"""From stated errors, a covariance, bins or nothing at all to data with unit white noise."""
