"""Light and sound, each with its exact adjoint. Lengths are in mm, times in µs, and a point is x + iy."""
