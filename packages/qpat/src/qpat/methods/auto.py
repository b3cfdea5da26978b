"""`auto` and `pixels`: the pixel model, then the shape model where it explains the data as well with less freedom."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np
from scipy import ndimage

from qpat.arrays import Array, fill_outside, rms
from qpat.methods import pixels, shapes
from qpat.methods.estimate import Estimate, Progress, spread
from qpat.methods.fronts import Fronts
from qpat.methods.pixels import PixelFit
from qpat.problem import Problem

_FIRST_ROUNDS, _FULL_ROUNDS = 7, 12
_MISMATCH = 1.3  # a misfit beyond which the model, not the noise, limits the fit
_TOO_WIDE_FOR_SHAPES = 2.2  # beyond this, outlines and the smooth ground would trace the model's errors
_WITHIN_NOISE = 1.06  # as far as the noise's own estimate can be trusted
_PRICE = (
    3.0  # of a degree of freedom, in squared residuals. Mallows' 2 would let pixels win by fitting the grid's error
)
_DISCRETIZATION = 0.0025  # of μa: the error of the finite elements and the pixels
_DRAWS, _REFITS = 48, 3


def auto(problem: Problem, rng: np.random.Generator, progress: Progress) -> Estimate:
    """Draws from a fixed stream, so the answer does not depend on the seed."""
    fit, widened = _pixel_fit(problem, _FIRST_ROUNDS, progress)
    problem, rounds = fit.problem, count(1)

    def report(mua: Array, residual: Array) -> bool:
        return progress("shapes", next(rounds), shapes.MOST_ROUNDS, rms(residual), mua, problem.inside)

    is_hopeless = progress.stopped or widened > _TOO_WIDE_FOR_SHAPES
    fronts = None if is_hopeless else shapes.fit_shapes(problem, fit.finish(), report)
    if fronts is None:
        return _pixel_estimate(fit, widened, progress)
    risk = np.sum(fronts.residual**2) + _PRICE * fronts.freedom()
    if widened == 1 and risk <= _WITHIN_NOISE * problem.data.size:
        return _shape_estimate(fronts, widened, progress)
    if risk <= np.sum(problem.residual(fit.finish()) ** 2) + _PRICE * _refit(fit, 0)[1]:
        return _shape_estimate(fronts, widened, progress)
    return _pixel_estimate(fit, widened, progress)


def pixel_model(problem: Problem, rng: np.random.Generator, progress: Progress) -> Estimate:
    return _pixel_estimate(*_pixel_fit(problem, _FULL_ROUNDS, progress), progress)


def _run(fit: PixelFit, rounds: int, progress: Progress) -> PixelFit:
    def report(_: PixelFit) -> bool:
        return progress("pixels", fit.rounds, max(rounds, fit.rounds), fit.misfit, fit.mua, fit.problem.inside)

    if not (progress.stopped and fit.rounds):
        fit.run(rounds, report)
    return fit


def _pixel_fit(problem: Problem, rounds: int, progress: Progress) -> tuple[PixelFit, float]:
    """The fit, and the factor by which the noise was widened to take in what the model cannot explain."""
    fit = _run(PixelFit(problem), rounds, progress)
    if fit.misfit < _MISMATCH or progress.stopped:
        return fit, 1.0
    # Such errors agree from sample to sample, so they mislead more than noise of their size. They count twice.
    widened = float(np.sqrt(2 * fit.misfit**2 - 1))
    return _run(PixelFit(problem.noisier(widened), fit.curvature), _FULL_ROUNDS, progress), widened


def _shape_estimate(fronts: Fronts, widened: float, progress: Progress) -> Estimate:
    rng, mua = np.random.default_rng(0), fronts.lighting.mua
    deviations = (
        fronts.deviations(_DRAWS, rng) + _DISCRETIZATION * mua * rng.permutation([-1, 1] * (_DRAWS // 2))[:, None, None]
    )
    parameters = {
        "model": "shapes",
        "outlines": len(fronts.figure.outlines),
        "degrees_of_freedom": round(fronts.freedom(), 1),
        "noise_widened_by": widened,
    }
    stop = "stopped" if progress.stopped else "converged" if fronts.is_settled else "max_steps"
    return Estimate(fronts.lighting, spread(deviations), deviations, stop, parameters)


def _refit(fit: PixelFit, seed: int) -> tuple[Array, float]:
    """A bootstrap: the error of a fit to the map's own signals under new noise, and the degrees of freedom it used."""
    problem = fit.problem
    clean = problem.sound.forward(fit.finish().absorbed)
    noise = np.random.default_rng(seed).standard_normal(clean.shape)
    again = PixelFit(replace(problem, data=clean + noise), fit.curvature)
    while again.rounds < fit.rounds:
        again.round()
    return again.mua - fit.mua, float(np.vdot(noise, problem.sound.forward(again.finish().absorbed) - clean))


def _pixel_estimate(fit: PixelFit, widened: float, progress: Progress) -> Estimate:
    problem, lighting = fit.problem, _run(fit, _FULL_ROUNDS, progress).finish()
    errors = []
    for index in range(_REFITS):
        errors.append(_refit(fit, index)[0])
        if progress("error bars", index + 1, _REFITS, fit.misfit, lighting.mua, problem.inside):
            break
    deviations = np.array([error + sign * _DISCRETIZATION * lighting.mua for error in errors for sign in (1, -1)])
    # So few refits need their neighbours to steady them. They start from a map that is already flat, which the
    # penalty harms less than it does the truth: hence the margin.
    std = 1.3 * np.sqrt(ndimage.gaussian_filter(fill_outside(spread(deviations) ** 2, problem.inside), 1.2))
    stop = "stopped" if progress.stopped else "max_steps" if fit.rounds == pixels.MOST_ROUNDS else "converged"
    parameters = {"model": "pixels", "penalty": pixels.PENALTY, "rounds": fit.rounds, "noise_widened_by": widened}
    return Estimate(lighting, std, 1.3 * deviations, stop, parameters)
