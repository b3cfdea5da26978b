"""Files that hold signals and no geometry: .npy, MATLAB of any version, and an array in any HDF5 file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from levelswarm.errors import InputError, check_choice
from qpat.arrays import Array
from qpat.formats.hdf5 import find
from qpat.formats.stored import Stored, check_bytes, pick, reading
from qpat.scan import full_shape

_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_FEWEST_SAMPLES = 32


def open_npy(path: Path, max_size: int | None) -> Stored:
    with path.open("rb") as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        stored_shape, _, dtype = read_header(file)
    shape = full_shape(stored_shape, dtype, "the array")
    check_bytes(shape, dtype, max_size)

    def load(wavelengths: slice, frames: slice) -> Array:
        with reading(path):
            return pick(np.load(path, mmap_mode="r", allow_pickle=False), wavelengths, frames)

    return Stored("NumPy array", "", shape, dtype, load)


def open_mat(path: Path, variable: str | None, max_size: int | None) -> Stored:
    listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path, appendmat=False) if kind in _NUMERIC}
    name = _choose({name: shape for name, (shape, _) in listed.items()}, variable)
    dtype = np.dtype(listed[name][1])
    shape = full_shape(listed[name][0], dtype, name)
    check_bytes(shape, dtype, max_size)

    def load(wavelengths: slice, frames: slice) -> Array:
        with reading(path):
            return pick(scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name], wavelengths, frames)

    return Stored("MATLAB", name, shape, dtype, load)


def open_hdf5_array(path: Path, variable: str | None, max_size: int | None, *, matlab: bool) -> Stored:
    """MATLAB's version 7.3 is HDF5 with the axes reversed."""
    order = -1 if matlab else 1
    with h5py.File(path, "r") as file:
        inner = variable.replace(".", "/") if variable and matlab else variable  # a field of a struct
        nodes = {name: find(file, name) for name in ([inner] if inner and find(file, inner) is not None else file)}
        arrays = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset) and node.shape}
        name = _choose({name: node.shape for name, node in arrays.items()}, inner)
        dtype = arrays[name].dtype
        shape = full_shape(arrays[name].shape[::order], dtype, name)
    check_bytes(shape, dtype, max_size)

    def load(wavelengths: slice, frames: slice) -> Array:
        with reading(path), h5py.File(path, "r") as file:
            node = find(file, name)
            part = node[(slice(None), slice(None), wavelengths, frames)[: node.ndim][::order]]
            return pick(part.T if matlab else part, slice(None), slice(None))

    return Stored("MATLAB 7.3" if matlab else "HDF5 array", name, shape, dtype, load)


def _choose(shapes: Mapping[str, tuple[int, ...]], variable: str | None) -> str:
    """The named array, or else the only one that could be signals."""
    if variable is not None:
        check_choice("scan.variable", variable, shapes)
        return variable
    likely = [
        name
        for name, shape in shapes.items()
        if len(shape) > 1 and sorted(shape)[-2] > 3 and max(shape) >= _FEWEST_SAMPLES
    ]
    if len(likely) != 1:
        found = ", ".join(f"{name} {shape}" for name, shape in list(shapes.items())[:12]) or "no numeric array"
        raise InputError(f"it holds {found}. Name the signals in scan.variable, or with --variable for info and init.")
    return likely[0]
