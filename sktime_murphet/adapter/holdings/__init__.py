"""What a fitted forecaster holds: one series, many fitted separately, or a pool."""
