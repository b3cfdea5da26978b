"""Descent over the integer axes, along which there are no slopes."""

from __future__ import annotations

import numpy as np

from levelswarm.optimize.protocol import Point, Run, Search, best_of, clip


def descend_integers(run: Run, here: Point, limit: float) -> Search[Point]:
    """Take the best move of one axis by one, or failing that of two axes, and double it while that gains."""
    axes = np.flatnonzero(run.box.cells)
    count, last = len(axes), run.spent + limit
    if count == 0:
        return here
    singles = np.zeros((2 * count, run.dim))
    singles[np.arange(2 * count), np.tile(axes, 2)] = np.append(run.box.cells[axes], -run.box.cells[axes])
    first, second = np.triu_indices(2 * count, 1)
    pairs, stuck = np.flatnonzero(second - first != count), False
    while run.spent < last:
        chosen = run.rng.permutation(pairs)[: 8 * count] if stuck else pairs[:0]
        points = here.x + (singles[first[chosen]] + singles[second[chosen]] if stuck else singles)
        points = points[((points >= 0) & (points <= 1)).all(axis=1)]
        found = best_of(points, (yield points)) if len(points) else here
        if stuck and not found.value < here.value:
            break
        stuck, move = not found.value < here.value, found.x - here.x
        while found.value < here.value:
            here, move = found, 2 * move
            further = clip(here.x + move)[None]
            found = best_of(further, (yield further))
    return here
