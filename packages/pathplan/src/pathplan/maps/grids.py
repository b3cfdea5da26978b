"""Grids that say little about themselves: NumPy arrays, pictures, and tables of numbers."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from affine import Affine

from levelswarm.errors import InputError, check_size
from levelswarm.files import read_table
from levelswarm.images import read_image
from pathplan.arrays import Array, Indices
from pathplan.maps.model import Map, Window, read_window

UNPLACED = Affine.identity()
_X, _Y = ("x", "lon", "long", "longitude", "easting"), ("y", "lat", "latitude", "northing")


def _unplaced(values: np.ndarray, path: Path, name: str) -> Map:
    try:
        return replace(Map.from_array(values, transform=UNPLACED), _format=name, _files=(path,))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_npy(path: Path) -> Map:
    def mapped() -> Map:
        try:
            values = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError, SyntaxError, OverflowError) as error:
            raise InputError(f"{path}: it is not a whole array of numbers ({error}). Save it again.") from None
        return _unplaced(values.squeeze() if values.ndim > 2 else values, path, "NumPy array")

    def read(window: Window) -> np.ndarray:
        # Mapped anew for each strip, so that the file's pages do not stay in memory beside their copy.
        cells, step = np.empty(window.shape, np.float32), max(1, 4_000_000 // window.shape[1])
        for top in range(window.top, window.bottom, step):
            strip = window._replace(top=top, bottom=min(top + step, window.bottom))
            cells[top - window.top : strip.bottom - window.top] = read_window(mapped(), strip)
        return cells

    return replace(mapped(), _read=read)


def read_picture(path: Path, limit: int) -> Map:
    """Grey levels, or a palette's entries if it has colours. Transparent pixels have no data."""
    image = read_image(path, max_size=limit)
    values = image.pixels
    if image.axes == "YXC" and (values == values[..., :1]).all():
        values = values[..., 0]
    elif image.axes == "YXC" and image.indices is not None:
        values = image.indices
    elif image.axes != "YX":
        raise InputError(f"{path}: a height map is one grey picture, and this has colours or several frames.")
    values = values.astype(np.uint8) if values.dtype == bool else values
    return _unplaced(values if image.alpha is None else np.ma.array(values, mask=image.alpha == 0), path, "picture")


def read_numbers(path: Path, limit: int) -> Map:
    """A table with one row for each row of cells, or one for each cell: x, y and z."""
    header, table = _load_table(path)
    x, y = (next((header.index(name) for name in names if name in header), None) for names in (_X, _Y))
    if x is not None and y is not None and len(header) > 2:
        others = [k for k in range(len(header)) if k not in (x, y)]
        z = next((k for k in others if header[k] in ("z", "elevation", "height", "ele")), others[-1])
        return _from_points(table[:, [x, y, z]], path, limit)
    if table.shape[1] == 3 and (path.suffix.lower() == ".xyz" or _lists_cells(table)):
        return _from_points(table, path, limit)
    return _unplaced(_without_labels(table), path, "table of cells")


def _load_table(path: Path) -> tuple[tuple[str, ...], Array]:
    for delimiter in (None, ","):  # a clean file is read fifty times faster this way
        try:
            with warnings.catch_warnings(action="error"):
                return (), np.loadtxt(path, delimiter=delimiter, ndmin=2, encoding="utf-8-sig")
        except (ValueError, UserWarning):
            continue
    table = read_table(path)
    return table.header, np.array([table.numbers(k) for k in range(len(table.rows[0]))]).T


def _lists_cells(table: Array) -> bool:
    places = len(np.unique(table[:, :2], axis=0))
    return len(table) >= 4 and places == len(table) and 2 * places > len(set(table[:, 0])) * len(set(table[:, 1]))


def _without_labels(table: Array) -> Array:
    """Drop the row and column numbers that a data frame writes; its empty corner gives them away."""
    counted = np.isnan(table[0, 0]) and all((np.diff(labels) == 1).all() for labels in (table[0, 1:], table[1:, 0]))
    return table[1:, 1:] if counted and min(table.shape) > 2 else table


def _from_points(points: Array, path: Path, limit: int) -> Map:
    if not np.isfinite(points[:, :2]).all():
        raise InputError(f"{path}: a row lacks its x or y.")
    (columns, width), (rows, height) = _axis(points[:, 0], path), _axis(-points[:, 1], path)
    shape = (int(rows.max()) + 1, int(columns.max()) + 1)
    if shape[0] * shape[1] > 100 * len(points):
        raise InputError(f"{path}: its points are not on a regular grid. Grid them first, as gdal_grid does.")
    check_size(shape[0] * shape[1], limit, "cells")
    values = np.full(shape, np.nan)
    values[rows, columns] = points[:, 2]
    if not np.array_equal(values[rows, columns], points[:, 2], equal_nan=True):
        raise InputError(f"{path}: it gives two heights for one place. Keep one.")
    transform = Affine(width, 0, points[:, 0].min() - width / 2, 0, -height, points[:, 1].max() + height / 2)
    return replace(_unplaced(values, path, "XYZ points"), transform=transform)


def _axis(values: Array, path: Path) -> tuple[Indices, float]:
    """Each value's place on an evenly spaced axis, and the spacing. Coordinates may be rounded, and some missing."""
    levels, level_of = np.unique(values, return_inverse=True)
    gaps = np.diff(levels)
    if len(gaps):
        places = np.r_[0, np.cumsum(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])))]
        spacing = float((levels[-1] - levels[0]) / places[-1])
        if np.abs((levels - levels[0]) / spacing - places).max() < 0.2:
            return places.astype(np.int64)[level_of], spacing
    raise InputError(f"{path}: its points are not on a regular grid. Grid them first, as gdal_grid does.")
