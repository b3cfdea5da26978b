"""Routes, points, shapes and tables on disk."""
