"""From a series to its anomalies, sample autocovariance and periodogram."""
