"""Checks and shapes that the grid kernels share. A kernel sees an image as a volume one slice deep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from levelswarm.errors import InputError

Spacing = float | Sequence[float]
"""A cell's side, or one for each axis."""

_SLAB_CELLS = 1 << 19


def cell_sides(shape: Sequence[int], spacing: Spacing) -> tuple[float, ...]:
    """One positive side for each axis of a 2-D or 3-D grid."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"a grid has 2 or 3 axes, none of them empty, and this has the shape {tuple(shape)}.")
    sides = np.asarray(spacing, dtype=float)
    if sides.shape not in ((), (len(shape),)) or not (np.isfinite(sides) & (sides > 0)).all():
        raise InputError(f"the spacing must be one positive number, or {len(shape)}, not {spacing}.")
    return tuple(np.broadcast_to(sides, len(shape)).tolist())


def volume_sides(shape: Sequence[int], spacing: Spacing) -> NDArray[np.float64]:
    """The three sides that a kernel takes. An image's depth is infinite, so nothing varies along it."""
    return np.array((np.inf, *cell_sides(shape, spacing))[-3:])


def as_volume(values: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """A contiguous, writable 3-D view or copy: the one array type that the kernels are compiled for."""
    array = np.require(values, dtype, ["C", "W", "E"])
    return array.reshape((1, *array.shape)[-3:])


def finite_field(values: ArrayLike, what: str, shape: Sequence[int] | None = None) -> NDArray[np.float64]:
    """A field as float64, spread to `shape` if that is given."""
    array = np.asarray(values, dtype=np.float64)
    if shape is not None:
        if array.shape not in ((), tuple(shape)):
            raise InputError(f"{what} has the shape {array.shape}, and the grid has {tuple(shape)}.")
        array = np.full(shape, array) if array.ndim == 0 else array
    if not np.isfinite(array).all():
        raise InputError(f"{what} has values that are not finite.")
    return array


def slabs(shape: Sequence[int], multiple: int = 1) -> list[slice]:
    """Runs of the first axis of about half a million cells, as work for threads. They depend on the shape alone."""
    rows = multiple * math.ceil(_SLAB_CELLS / (multiple * math.prod(shape[1:])))
    return [slice(start, min(start + rows, shape[0])) for start in range(0, shape[0], rows)]
