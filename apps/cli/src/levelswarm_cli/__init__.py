"""The `levelswarm` command. It has no library interface."""
