"""`levelswarm demo`: each installed package at work, on one page."""
