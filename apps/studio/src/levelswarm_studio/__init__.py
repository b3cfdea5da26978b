"""The page of `levelswarm studio`. The command is its only public part."""
