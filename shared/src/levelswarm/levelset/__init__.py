"""Level sets in 2-D and 3-D, with φ < 0 inside. `docs/levelset.md` is the manual."""

from levelswarm.levelset.annealing import Annealing
from levelswarm.levelset.contours import contours, surface
from levelswarm.levelset.cut import Cut, CutSolver, convex_cut
from levelswarm.levelset.distance import extend_speed, signed_distance
from levelswarm.levelset.evolution import Evolution, evolve, inside_share
from levelswarm.levelset.grid import Grid
from levelswarm.levelset.lattice import slabs
from levelswarm.levelset.length import boundary_length
from levelswarm.levelset.motion import curvature, move, stable_step
from levelswarm.levelset.noise import BasisNoise, NodeNoise
from levelswarm.levelset.protocols import Field, Model, Space
from levelswarm.levelset.search import SEARCHES, Search

__all__ = [
    "SEARCHES",
    "Annealing",
    "BasisNoise",
    "Cut",
    "CutSolver",
    "Evolution",
    "Field",
    "Grid",
    "Model",
    "NodeNoise",
    "Search",
    "Space",
    "boundary_length",
    "contours",
    "convex_cut",
    "curvature",
    "evolve",
    "extend_speed",
    "inside_share",
    "move",
    "signed_distance",
    "slabs",
    "stable_step",
    "surface",
]
