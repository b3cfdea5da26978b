"""Maps of every format as one `Map`, which reads only the windows that are asked of it."""
