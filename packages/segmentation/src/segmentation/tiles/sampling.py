"""The choices that all tiles share, made once on a sample of the whole image."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from segmentation.intensity import Array
from segmentation.picture import Picture
from segmentation.result import Segmentation
from segmentation.segmenting import segment_picture
from segmentation.settings import Settings
from segmentation.tiles.grid import Tiling, Window
from segmentation.tiles.source import Crew, Patch, Source, picture_of

CELL = 512  # the side of the squares whose detail is compared
_SURVEYED = 4 * CELL  # and of the windows in which they are read
_BIN = 4  # pixels that are averaged along each axis, so that noise counts for little
_SAMPLE_CELLS = 36
_BARE = 0.2  # a cell with less than this share of the busiest cells' detail is bare ground
_DIAMETERS_IN_PATCH = 6  # smaller patches cut too many of their objects
_PREVIEW_SIDE = 1600


@dataclass(frozen=True)
class Survey:
    """What one reading of the image gives: each cell's detail, and every `step`-th pixel."""

    detail: Array
    reduced: Picture
    step: int


def survey(source: Source, crew: Crew) -> Survey | None:
    """Read the whole image, so that a damaged file fails early and sparse objects are not missed. None if stopped."""
    tiling, step = Tiling(source.shape, _SURVEYED), math.ceil(max(source.shape) / _PREVIEW_SIDE)
    patches = [source.patch(tiling.core(index)) for index in range(len(tiling))]
    looks = list(crew.run("survey", lambda patch: _look(patch, step), patches))
    if len(looks) < len(tiling):
        return None
    details, pictures = zip(*looks, strict=True)
    across = tiling.counts[1]
    return Survey(_assemble(list(details), across), _assemble_pictures(list(pictures), across), step)


def _look(patch: Patch, step: int) -> tuple[Array, Picture]:
    picture = picture_of(patch.image())
    values = picture.without_hidden(picture.total())
    cells = Tiling((values.shape[0], values.shape[1]), CELL)
    detail = np.reshape([_detail(values[cells.core(index)]) for index in range(len(cells))], cells.counts)
    lattice = tuple(slice(-span.start % step, None, step) for span in patch.window)
    return detail, replace(picture, pixels=picture.pixels[lattice].copy(), hidden=None)


def _detail(values: Array) -> float:
    """The root mean square step between neighbouring bins."""
    rows, columns = (size // _BIN * _BIN for size in values.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        binned = sum(values[first:rows:_BIN, :columns].astype(float) for first in range(_BIN))
        binned = sum(np.asarray(binned)[:, first::_BIN] for first in range(_BIN))
        steps = np.concatenate([np.diff(binned, axis=axis).ravel() for axis in (0, 1)]) ** 2
    steps = steps[np.isfinite(steps)]
    return math.sqrt(steps.mean()) if len(steps) else 0.0


def choose(source: Source, detail: Array, settings: Settings, like: Mapping[str, Any] | None) -> Segmentation:
    """The result on a sample, whose `parameters` are the choices. Large objects get a second one, of larger patches."""
    plain = replace(settings, instances=False)
    sample = _sample(source, detail, 1)
    result = segment_picture(sample, plain, like, None, None)
    diameter = result.parameters.get("diameter", 0) / min(sample.spacing)
    cells = min(math.ceil(_DIAMETERS_IN_PATCH * diameter / CELL), math.isqrt(_SAMPLE_CELLS))
    return segment_picture(_sample(source, detail, cells), plain, like, None, None) if cells > 1 else result


def _sample(source: Source, detail: Array, cells: int) -> Picture:
    """Patches of `cells` cells a side, one from each part of the image, side by side in their own order.

    The order keeps uneven light smooth. An image no larger than a sample is its own.
    """
    if math.prod(source.shape) <= _SAMPLE_CELLS * CELL**2:
        return picture_of(source.patch((slice(0, source.shape[0]), slice(0, source.shape[1]))).image())
    side, wanted = cells * CELL, _SAMPLE_CELLS // cells**2
    room = [max(size // side, 1) for size in source.shape]
    down = min(max(round(math.sqrt(wanted * room[0] / room[1])), 1), room[0], wanted)
    across = min(wanted // down, room[1])
    least = _BARE * np.quantile(detail, 0.99, method="higher")
    windows = []
    for rows in np.array_split(np.arange(detail.shape[0]), down):
        for columns in np.array_split(np.arange(detail.shape[1]), across):
            row, column = _typical(detail[np.ix_(rows, columns)], least)
            windows.append(_patch_at(rows[row], columns[column], side, source.shape))
    return _assemble_pictures([picture_of(source.patch(window).image()) for window in windows], across)


def _typical(detail: Array, least: float) -> tuple[int, int]:
    """The cell of middling detail among those that are not bare, or else the least bare."""
    order = np.argsort(detail, axis=None, kind="stable")
    busy = order[detail.ravel()[order] > least]
    return divmod(int(busy[len(busy) // 2] if len(busy) else order[-1]), detail.shape[1])


def _patch_at(row: int, column: int, side: int, shape: tuple[int, int]) -> Window:
    top, left = (
        max(min(int(place) * CELL - (side - CELL) // 2, size - side), 0)
        for place, size in zip((row, column), shape, strict=True)
    )
    return slice(top, min(top + side, shape[0])), slice(left, min(left + side, shape[1]))


def _assemble(parts: list[Array], across: int) -> Array:
    return np.vstack([np.hstack(parts[first : first + across]) for first in range(0, len(parts), across)])


def _assemble_pictures(parts: list[Picture], across: int) -> Picture:
    hidden = None
    if any(part.hidden is not None for part in parts):
        hidden = _assemble(
            [np.zeros(part.shape, bool) if part.hidden is None else part.hidden for part in parts], across
        )
    return replace(parts[0], pixels=_assemble([part.pixels for part in parts], across), hidden=hidden)
