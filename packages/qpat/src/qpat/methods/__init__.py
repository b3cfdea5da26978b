"""The ways from a problem to a map of absorption."""
