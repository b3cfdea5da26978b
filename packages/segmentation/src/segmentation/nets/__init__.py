"""Topological active nets. `docs/active-nets.md` is the manual."""

from segmentation.nets.fitting import fit_net

__all__ = ["fit_net"]
