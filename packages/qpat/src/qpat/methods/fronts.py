"""One round of the shape model: sharp fronts with a step of μa across each, over a smooth ground.

The fronts are level sets held only where they matter: the unknown at each corner of an outline is its distance from
the moving zero level. That, the steps and the ground's cosines form the vector that the core's `evolve` moves, and the
speed is a Gauss-Newton step with the exact derivative of the light.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage, sparse

from qpat.arrays import Array
from qpat.methods.field import SmoothField
from qpat.methods.outline import Outline, learn_suppleness
from qpat.physics.light import Lighting
from qpat.problem import Problem

_TRUST = 3.0  # pixels: how far a corner that nothing holds may be thought to move
_MOST_DETECTORS = 48  # in the preconditioner, which need not be exact
_MOST_ITERATIONS = 8
_TRUE_DRAWS, _DRAW_ITERATIONS = 2, 20
_LEAST_RAISE = 1.3  # of the variance, since one spectrum for the whole object flattens its sharpest hills


@dataclass(frozen=True)
class Figure:
    """A map as parts. `values` are the ground's μa and then the step into each outline."""

    outlines: tuple[Outline, ...]
    values: Array
    weights: Array

    def draw(self, problem: Problem, field: SmoothField) -> Array:
        mua = self.values[0] + field.draw(self.weights)
        for outline, step in zip(self.outlines, self.values[1:], strict=True):
            mua += step * outline.coverage(problem.grid)
        return mua.clip(0)


class Fronts:
    """The model near one figure, with the priors learnt there. It is both `evolve`'s model and its space."""

    def __init__(
        self, problem: Problem, field: SmoothField, figure: Figure, known: tuple[Lighting, Array] | None = None
    ):
        self.problem, self.field, self.figure, self.cell = problem, field, figure, problem.grid.pixel
        lighting = known[0] if known else problem.shine(figure.draw(problem, field))
        self.lighting, self.residual = known or (lighting, problem.residual(lighting))
        self._ends = np.cumsum([len(figure.values), *(len(outline.corners) for outline in figure.outlines)])
        self._dense = int(self._ends[-1])
        self._jacobian = self._map_jacobian()
        self._pull = self._back(self.residual)
        hessian = self._dense_hessian()
        self._learn_priors(hessian)
        self._factor = self._factorize(hessian)
        self.start = np.r_[np.zeros(self._dense), figure.weights[self._active]]
        self.is_settled = False
        self._seen: dict[bytes, tuple[Lighting, Array]] = {}
        if not figure.weights[~self._active].any():
            self._seen[self.start.tobytes()] = self.lighting, self.residual

    def figure_at(self, phi: Array) -> Figure:
        values, *depths, active = np.split(phi, self._ends)
        outlines = tuple(outline.moved(-depth) for outline, depth in zip(self.figure.outlines, depths, strict=True))
        return replace(
            self.figure, outlines=outlines, values=self.figure.values + values, weights=self._weights(active)
        )

    def fit_at(self, phi: Array) -> tuple[Lighting, Array]:
        """The light and the residual."""
        if phi.tobytes() not in self._seen:
            lighting = self.problem.shine(self.figure_at(phi).draw(self.problem, self.field))
            self._seen[phi.tobytes()] = lighting, self.problem.residual(lighting)
        return self._seen[phi.tobytes()]

    def energy(self, phi: Array) -> float:
        bends = np.concatenate([[], *(outline.bends(self.cell) for outline in self.figure_at(phi).outlines)])
        prior = np.sum((bends / self._allowed) ** 2) + np.sum(phi[self._dense :] ** 2 / self._variance)
        return float(np.sum(self.fit_at(phi)[1] ** 2) + prior) / 2

    def speed(self, phi: Array) -> Array:
        """The Gauss-Newton step."""
        pull = self._pull if np.array_equal(phi, self.start) else self._back(self.fit_at(phi)[1])
        bends = np.concatenate([[], *(outline.bends(self.cell) for outline in self.figure_at(phi).outlines)])
        held = np.r_[self._bend_slope.T @ (bends / self._allowed**2), phi[self._dense :] / self._variance]
        return self._solve(self._collect(pull) - held, _MOST_ITERATIONS, 1e-3)

    def _solve(self, rest: Array, iterations: int, share: float) -> Array:
        """Conjugate gradients, until less than the noise, or this share of the gain, is left."""
        step, direction = np.zeros(len(rest)), self._precondition(rest)
        left = first = float(rest @ direction)
        for _ in range(iterations):
            if left <= max(0.1, share * first):
                break
            bent = self._curvature(direction)
            length = left / (direction @ bent)
            step, rest = step + length * direction, rest - length * bent
            guess = self._precondition(rest)
            left, before = float(rest @ guess), left
            direction = guess + left / before * direction
        return step

    def advance(self, phi: Array, speed: Array) -> Array:
        for length in (1, 0.5, 0.2, 0.05):
            if self.energy(phi + length * speed) < self.energy(phi):
                return phi + length * speed
        return phi

    def settle(self, phi: Array, step: int) -> Array:
        """Outlines are redrawn between rounds, where the number of corners may change."""
        return phi

    def points(self) -> Array:
        """Where each entry of φ lies. The values and the cosines belong to the whole object, so to its middle."""
        places = np.full(len(self.start), self.problem.light.mesh.middle)
        places[self._ends[0] : self._dense] = np.concatenate([[], *(line.corners for line in self.figure.outlines)])
        return np.c_[places.real, places.imag]

    def integrate(self, values: Array) -> float:
        """The integral along the fronts."""
        lengths = np.concatenate([[], *(outline.lengths for outline in self.figure.outlines)])
        return float(lengths @ values[self._ends[0] : self._dense])

    def slope(self, phi: Array) -> Array:
        """φ is a distance along the normals."""
        return np.ones(len(phi))

    def step_significance(self) -> Array:
        """Each outline's step over its standard deviation."""
        count = len(self.figure.values)
        variances = np.diag(linalg.cho_solve((self._factor, True), np.eye(self._dense, count)))
        return (np.abs(self.figure.values) / np.sqrt(variances))[1:]

    def freedom(self) -> float:
        """The effective number of parameters."""
        held = linalg.solve_triangular(self._factor, (self._bend_slope.T / self._allowed).toarray(), lower=True)
        return float(self._dense - np.sum(held**2) + self.field.freedom(self._weights(self._variance)))

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the map's error, from the Gaussian that approximates the posterior."""
        dense = linalg.solve_triangular(self._factor, rng.standard_normal((self._dense, count)), lower=True, trans="T")
        draws = (self._jacobian @ dense).T.reshape(count, *self.problem.grid.shape)
        return draws + self._field_deviations(count, rng) if self._active.any() else draws

    def _field_deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Cheap draws suppose that all directions are seen alike. A few true ones raise them where that is not so."""
        spread = 1 / np.sqrt(self.field.precision[self._active] + 1 / self._variance)
        cheap = np.array(
            [self.field.draw(self._weights(spread * rng.standard_normal(len(spread)))) for _ in range(count)]
        )
        true = []
        for _ in range(_TRUE_DRAWS):
            prior = np.r_[np.zeros(self._dense), rng.standard_normal(len(spread)) / np.sqrt(self._variance)]
            noise = self._collect(self._back(rng.standard_normal(self.residual.shape)))
            true.append(
                self.field.draw(self._weights(self._solve(prior + noise, _DRAW_ITERATIONS, 1e-2)[self._dense :]))
            )
        width = max(cheap.shape[1:]) / 12
        assumed, found = (ndimage.gaussian_filter(np.mean(np.square(part), axis=0), width) for part in (cheap, true))
        return cheap * np.sqrt(np.maximum(found / np.maximum(assumed, 1e-300), _LEAST_RAISE))

    def _weights(self, active: Array) -> Array:
        weights = np.zeros(self._active.shape)
        weights[self._active] = active
        return weights

    def _change(self, move: Array) -> Array:
        """The change of the map for a small move."""
        change = (self._jacobian @ move[: self._dense]).reshape(self.problem.grid.shape)
        return change + self.field.draw(self._weights(move[self._dense :]))

    def _collect(self, image: Array) -> Array:
        """The adjoint of `_change`."""
        return np.r_[self._jacobian.T @ image.ravel(), self.field.collect(image)[self._active]]

    def _back(self, signals: Array) -> Array:
        return self.lighting.pull(self.problem.sound.adjoint(signals))

    def _there_and_back(self, change: Array) -> Array:
        return self._back(self.problem.sound.forward(self.lighting.push(change)))

    def _curvature(self, move: Array) -> Array:
        prior = np.r_[self._stiffness @ move[: self._dense], move[self._dense :] / self._variance]
        return self._collect(self._there_and_back(self._change(move))) + prior

    def _precondition(self, rest: Array) -> Array:
        dense = linalg.cho_solve((self._factor, True), rest[: self._dense], check_finite=False)
        return np.r_[dense, rest[self._dense :] / (self.field.precision[self._active] + 1 / self._variance)]

    def _map_jacobian(self) -> sparse.csc_array:
        """The derivative of the map by the values and by φ at the corners."""
        grid, outlines = self.problem.grid, self.figure.outlines
        areas = [np.ones(grid.shape), *(outline.coverage(grid).round(9) for outline in outlines)]
        edges = [
            -step * outline.coverage_slope(grid) for outline, step in zip(outlines, self.figure.values[1:], strict=True)
        ]
        return sparse.hstack([*(sparse.csc_array(area.reshape(-1, 1)) for area in areas), *edges], format="csc")

    def _dense_hessian(self) -> Array:
        """The misfit's curvature: exact for the values, and between corners as if each were a point source."""
        problem, count = self.problem, len(self.figure.values)
        hessian = np.zeros((self._dense, self._dense))
        for index in range(count):
            area = self._jacobian[:, [index]].toarray().reshape(problem.grid.shape)
            hessian[index] = hessian[:, index] = self._jacobian.T @ self._there_and_back(area).ravel()
        if self.figure.outlines:
            corners = np.concatenate([outline.corners for outline in self.figure.outlines])
            masses = (self._jacobian.T @ (problem.light.share * self.lighting.fluence).ravel())[count:]
            coupling = problem.sound.rings.couple(corners, problem.sound.overlap, _MOST_DETECTORS)
            hessian[count:, count:] = masses[:, None] * coupling * masses
        return hessian

    def _learn_priors(self, hessian: Array) -> None:
        count, outlines = len(self.figure.values), self.figure.outlines
        trust = np.r_[
            1e-12 * np.diag(hessian)[:count].max() * np.ones(count),
            np.full(self._dense - count, (_TRUST * self.cell) ** -2),
        ]
        pull, slopes = self._jacobian.T @ self._pull.ravel(), [-outline.bend_slope(self.cell) for outline in outlines]
        allowed = [
            learn_suppleness(
                outline.bends(self.cell), slope, hessian[low:high, low:high] + np.diag(trust[low:high]), pull[low:high]
            )
            for outline, slope, low, high in zip(outlines, slopes, self._ends[:-1], self._ends[1:], strict=True)
        ]
        self._allowed = np.concatenate([[], *allowed])
        self._bend_slope = sparse.csr_array(sparse.block_diag([sparse.csr_array((0, count)), *slopes]))
        weighted = sparse.diags_array(self._allowed**-2) @ self._bend_slope
        self._stiffness = self._bend_slope.T @ weighted + sparse.diags_array(trust)
        variance = self.field.learn_spectrum(self.figure.weights, self.field.collect(self._pull))
        self._active = variance > 0
        self._variance = variance[self._active]

    def _factorize(self, hessian: Array) -> Array:
        """The corners' block is approximate, so the whole may need its diagonal raised to be positive."""
        total, raised = hessian + self._stiffness, 1e-4
        while True:
            try:
                return linalg.cholesky(total, lower=True)
            except linalg.LinAlgError:
                total[np.diag_indices(self._dense)] += raised * np.diag(hessian)
                raised *= 4
