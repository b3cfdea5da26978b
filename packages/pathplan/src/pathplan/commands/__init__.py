"""The work behind each command: files in, the library, files out."""
