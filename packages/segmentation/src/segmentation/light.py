"""Uneven light: the smooth level on which the objects stand."""

from __future__ import annotations

import math
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from segmentation.filters import blur, resample, shrink
from segmentation.intensity import Array, Grey

_KNOTS = 24  # along each axis, to fit and draw a quadratic
_RIDGE = 1e-3  # keeps the quadratic flat where no weighted cell holds it
_LEAST_SUPPORT = 0.01  # with less weight than this in its window, a level falls back on the quadratic


def trend(values: Grey, weights: Array | None = None) -> Grey:
    """The quadratic that fits the weighted values best: a slope of the light, and the fall toward the corners."""
    knots = [min(size, _KNOTS) for size in values.shape]
    share = np.ones(knots) if weights is None else shrink(weights, knots)
    sums = shrink(values if weights is None else values * weights, knots).ravel()
    # The terms are drawn as `shrink` sees them, so that the fit is not bent at the border.
    places = [(np.arange(size) + 0.5) * 2 / size - 1 for size in values.shape]
    powers = [np.stack([np.ones_like(place), place, place**2]).astype(np.float32) for place in places]
    seen = [shrink(power, (3, count)).astype(float) for power, count in zip(powers, knots, strict=True)]
    orders = [
        np.bincount(pair, minlength=values.ndim + 1)[1:]
        for pair in combinations_with_replacement(range(values.ndim + 1), 2)
    ]
    terms = np.array([math.prod(np.ix_(*(s[n] for s, n in zip(seen, order, strict=True)))).ravel() for order in orders])  # type: ignore[attr-defined]
    ridge = np.diag([1e-9] + [_RIDGE * share.sum() + 1e-9] * (len(terms) - 1))
    factors = np.linalg.solve(np.einsum("ik,jk,k->ij", terms, terms, share.ravel()) + ridge, (terms * sums).sum(axis=1))
    # Horner's rule along the first axis leaves two passes over the full grid.
    planes = np.zeros((3, *values.shape[1:]), np.float32)
    for factor, order in zip(factors, orders, strict=True):
        planes[order[0]] += factor * math.prod(np.ix_(*(p[n] for p, n in zip(powers[1:], order[1:], strict=True))))
    first = powers[0][1].reshape(-1, *[1] * (values.ndim - 1))
    level = planes[2] * first
    level += planes[1]
    level *= first
    level += planes[0]
    return level


def ground_level(values: Grey, ground: Array, sigma: ArrayLike) -> Grey:
    """The local mean of the `ground` cells within a Gaussian window, carried under the objects."""
    weights = ground.astype(np.float32)
    level = trend(values, weights)
    sigmas = np.broadcast_to(sigma, values.ndim)
    coarse = np.ceil(values.shape / np.maximum(sigmas / 2, 1)).astype(int).tolist()
    window = sigmas * coarse / values.shape
    rest = values - level
    rest *= weights
    local = blur(shrink(rest, coarse), window) / (blur(shrink(weights, coarse), window) + _LEAST_SUPPORT)
    level += resample(local, values.shape)
    return level
