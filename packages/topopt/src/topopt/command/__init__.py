"""The jobs behind the `topopt` command, and what they print."""
