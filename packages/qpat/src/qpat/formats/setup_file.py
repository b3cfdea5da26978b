"""Reading a setup file, with the mesh and the tables that it names."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from levelswarm.errors import InputError
from levelswarm.files import read_settings, read_table, validate_settings
from levelswarm.files.settings import MAX_BYTES
from qpat.arrays import Array
from qpat.formats.stored import check_bytes, reading
from qpat.setup import Setup


def read_setup(path: str | os.PathLike[str], *, max_size: int | None = None) -> Setup:
    """Read a TOML setup file. The files that it names are looked for beside it, and their contents take their place.

    Raises:
        InputError: A key is unknown, missing or out of range, or a named file cannot be read.
    """
    return load_setup(Path(path), max_size)[0]


def load_setup(path: Path, max_size: int | None) -> tuple[Setup, tuple[Path, ...]]:
    """The setup, and every file that was read for it."""
    values = read_settings(path, Setup, max_size=max_size).model_dump(exclude_unset=True)
    files = [path]
    for table, key, read in (
        ("domain", "mesh", _mesh),
        ("acoustics", "impulse_response", _taps),
        ("scan", "positions_mm", _places),
    ):
        if isinstance(values.get(table, {}).get(key), str):
            files.append(path.parent / values[table].pop(key).replace("\\", "/"))
            try:
                with reading(files[-1]):
                    values[table] |= read(files[-1], max_size)
            except InputError as error:
                raise InputError(f"{path}: {table}.{key}: {error}") from error
    with reading(path):
        return validate_settings(values, Setup), tuple(files)


def _mesh(path: Path, max_size: int | None) -> dict[str, Any]:
    from levelswarm.meshes import read_mesh

    mesh = read_mesh(path, max_size=max_size)
    corners = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}
    blocks = [
        block.data[:, split] for block in mesh.cells for split in corners.get(block.type.rstrip("0123456789"), [])
    ]
    if not blocks or any(block.dim == 3 for block in mesh.cells):
        raise InputError("it must be a 2-D mesh of triangles.")
    spans = np.ptp(mesh.points, axis=0)
    if len(spans) > 2 and spans[2] > 1e-6 * spans.max():
        raise InputError("its nodes must lie in the x-y plane.")
    return {"nodes_mm": mesh.points[:, :2].tolist(), "triangles": np.vstack(blocks).tolist()}


def _columns(path: Path, max_size: int | None) -> tuple[Array, tuple[str, ...]]:
    """The numbers of a .npy file or a text table as columns, and the table's header."""
    limit = max(max_size or 0, MAX_BYTES)
    if path.suffix.lower() == ".npy":
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        check_bytes(array.shape, array.dtype, limit)
        values, header = np.array(array, float).reshape(len(array), -1), ()
    else:
        table = read_table(path, max_size=limit)
        values, header = np.array([table.numbers(i) for i in range(len(table.rows[0]))]).T, table.header  # type: ignore[assignment]
    if not np.isfinite(values).all():
        raise InputError("some of its values are empty or not finite.")
    return values, header


def _taps(path: Path, max_size: int | None) -> dict[str, Any]:
    values = _columns(path, max_size)[0]
    if 1 not in values.shape:
        raise InputError("it must hold one column of samples. Give their rate in acoustics.impulse_response_mhz.")
    return {"impulse_response": values.ravel().tolist()}


def _places(path: Path, max_size: int | None) -> dict[str, Any]:
    values, header = _columns(path, max_size)
    names = [name.removesuffix("_mm").removesuffix("(mm)").strip() for name in header]
    if "x" in names and "y" in names:
        values = values[:, [names.index("x"), names.index("y")]]
    if values.shape[1] != 2:
        raise InputError("it must hold the two columns x and y in mm, with a row for each detector.")
    return {"positions_mm": values.tolist()}
