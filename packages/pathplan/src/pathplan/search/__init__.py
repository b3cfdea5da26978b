"""The searches. Each takes a `Ground` and points in its (row, column) coordinates, and returns such points."""
