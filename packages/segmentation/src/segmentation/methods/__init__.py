"""The methods, one to a file. Each takes arrays and settings, and returns a `Segmentation`."""
