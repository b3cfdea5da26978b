"""Global minimization in a box. `docs/optimize.md` is the manual."""

from levelswarm.optimize.methods import METHOD_NAMES
from levelswarm.optimize.optimizer import Optimizer
from levelswarm.optimize.solve import find_minima, minimize

__all__ = ["METHOD_NAMES", "Optimizer", "find_minima", "minimize"]
