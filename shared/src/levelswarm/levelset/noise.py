"""Random motion of a front along its normal. Amplitudes are standard deviations for one step, in cells."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from levelswarm.levelset.protocols import Field, Space

Shake = Callable[[Field, int, np.random.Generator], Field]
"""Takes φ, the step's number and the generator; returns the shaken φ."""

_FADED = 0.02  # cells; weaker noise no longer carries a front past anything


@dataclass(frozen=True)
class NodeNoise:
    """ACSF's noise (3.66): independent at each node, and fading as exp(-step / decay).

    Its Stratonovich drift is a multiple of φ's second derivative along the normal, which a signed distance lacks.
    """

    amplitude: float = 0.5
    decay: float = 60.0

    def strength(self, step: int) -> float:
        """The amplitude that is left at this step."""
        return self.amplitude * math.exp(-step / self.decay)

    def is_fading(self, step: int) -> bool:
        """Whether a search should wait for the noise to die before it calls a stall convergence."""
        return math.isfinite(self.decay) and self.strength(step) > _FADED

    def on(self, space: Space) -> Shake:
        """This noise in a space."""

        def shake(phi: Field, step: int, rng: np.random.Generator) -> Field:
            jumps = rng.standard_normal(phi.shape, dtype=np.float32)
            return phi + self.strength(step) * space.cell * jumps * space.slope(phi)

        return shake


@dataclass(frozen=True)
class BasisNoise:
    """Juan's noise (2.55): a few smooth functions that sum to one, each driven by its own Brownian motion."""

    amplitude: float = 0.3
    sources: int = 5

    def is_fading(self, step: int) -> bool:
        """It keeps its strength."""
        return False

    def on(self, space: Space) -> Shake:
        """This noise in a space."""
        basis = self.amplitude * space.cell * smooth_basis(space.points(), self.sources)

        def shake(phi: Field, step: int, rng: np.random.Generator) -> Field:
            weights = rng.standard_normal(len(basis))
            jumps = np.einsum("i,ij->j", weights, basis).reshape(phi.shape).astype(phi.dtype)
            # Heun's rule is the Stratonovich integral: its mean is the drift of (2.56), with no second derivatives.
            before = space.slope(phi)
            return phi + 0.5 * jumps * (before + space.slope(phi + jumps * before))

        return shake


def smooth_basis(points: Field, count: int) -> Field:
    """(count, nodes) Gaussian bumps that sum to one: the first in the middle, each next one farthest from the rest."""
    squares = [((points - points.mean(axis=0)) ** 2).sum(axis=1)]
    width = squares[0].mean() * count ** (-2 / points.shape[1]) * 2 or 1.0
    while len(squares) < count:
        farthest = points[np.min(squares, axis=0).argmax()]
        squares.append(((points - farthest) ** 2).sum(axis=1))
    bumps = np.exp((np.min(squares, axis=0) - np.array(squares)) / width)
    return bumps / bumps.sum(axis=0)
