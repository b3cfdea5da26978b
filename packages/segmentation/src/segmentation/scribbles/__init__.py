"""Cutting one object out with a few strokes or a box. `docs/scribbles.md` is the manual."""

from segmentation.scribbles.method import cut_out
from segmentation.scribbles.reading import read_strokes

__all__ = ["cut_out", "read_strokes"]
