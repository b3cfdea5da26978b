"""From a method's rows to the numbered circles that the caller asked for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from circledetect.arrays import Doubles, Flags, Indices
from circledetect.auto import SCORE
from circledetect.fitting import R, X, Y
from circledetect.measuring import CONTRAST, OUT_OF_ROUND, RADIUS_ERROR, VISIBLE
from circledetect.neighbours import Neighbours, find_neighbours
from circledetect.relations import centre_gap
from circledetect.result import Circle
from circledetect.wishes import Wishes, check_box
from levelswarm.errors import InputError
from levelswarm.kernels import kernel

Region = Callable[[Doubles, Doubles], Flags]
SOFT_LIMIT = 0.85  # a circle of just the default least radius may measure a little under it


def read_region(region: ArrayLike | None, shape: tuple[int, ...]) -> Region:
    """A test of centres, from a rectangle (x, y, width, height) or from a mask of the image's shape."""
    if region is None:
        return lambda x, y: np.ones(len(x), bool)
    values = np.asarray(region)
    if values.ndim < 2:
        check_box(tuple(np.atleast_1d(values).tolist()))
        left, top, width, height = values.tolist()
        return lambda x, y: (left <= x) & (x <= left + width) & (top <= y) & (y <= top + height)
    if values.shape != shape[:2]:
        raise InputError(f"the region's mask has the shape {values.shape}, but the image has {shape[:2]}.")

    def in_mask(x: Doubles, y: Doubles) -> Flags:
        i, j = np.rint(y).astype(int), np.rint(x).astype(int)
        in_frame = (i >= 0) & (i < shape[0]) & (j >= 0) & (j < shape[1])
        return in_frame & (values[i * in_frame, j * in_frame] != 0)

    return in_mask


def list_circles(rows: Doubles, wishes: Wishes, radii: tuple[float, float], region: Region) -> tuple[Circle, ...]:
    """The wanted circles, best first. Parents are sought among the circles that pass the other filters."""
    least = radii[0] * (SOFT_LIMIT if wishes.min_radius is None else 1)
    wanted = (rows[:, R] >= least) & (rows[:, R] <= radii[1]) & region(rows[:, X], rows[:, Y])
    if wishes.polarity != "any":
        wanted &= (rows[:, CONTRAST] > 0) == (wishes.polarity == "bright")
    rows = rows[wanted]
    rows = rows[np.argsort(-rows[:, SCORE], kind="stable")]
    if wishes.outer_only:
        rows = rows[find_parents(rows) < 0]
    rows = rows[: wishes.count]
    return tuple(
        Circle(
            number,
            row[X],
            row[Y],
            row[R],
            row[SCORE],
            row[VISIBLE],
            row[RADIUS_ERROR],
            row[OUT_OF_ROUND],
            "bright" if row[CONTRAST] > 0 else "dark",
            parent + 1 if parent >= 0 else None,
        )
        for number, (row, parent) in enumerate(zip(rows.tolist(), find_parents(rows).tolist(), strict=True), 1)
    )


def find_parents(rows: Doubles) -> Indices:
    """For each circle, the smallest larger one that holds it to within a twentieth of its radius, or -1."""
    return _smallest_holders(rows, find_neighbours(rows[:, X], rows[:, Y], rows[:, R]))


@kernel
def _smallest_holders(rows: Doubles, near: Neighbours) -> Indices:
    parents = np.full(len(rows), -1, np.int32)
    for i in range(len(rows)):
        for j in near.others[near.starts[i] : near.starts[i + 1]]:
            holds = rows[j, R] > rows[i, R] and centre_gap(rows, i, j) + 0.95 * rows[i, R] < rows[j, R]
            if holds and (parents[i] < 0 or rows[j, R] < rows[parents[i], R]):
                parents[i] = j
    return parents
