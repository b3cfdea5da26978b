"""NumPy's .npy files. Only the header's literal and the raw numbers are read, so nothing is unpickled."""

from __future__ import annotations

from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from levelswarm.errors import InputError
from levelswarm.images.colour import Colour, widen_to_8_bits
from levelswarm.images.formats.arrays import name_axes, read_array
from levelswarm.images.image import Array
from levelswarm.images.stored import Stored


def open_stored(file: BinaryIO, limit: int, resources: ExitStack) -> Stored:
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    stored_shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "buif":
        raise InputError(f"its values are of type {dtype}, and only real numbers make an image.")
    axes, shape = name_axes(stored_shape)
    offset = file.tell()

    def load() -> Array:
        values = (
            read_array(file, offset, dtype, shape[::-1]).T if is_fortran else read_array(file, offset, dtype, shape)
        )
        return widen_to_8_bits(values, 1) if dtype.kind == "b" else values

    samples = shape[-1] if "C" in axes else 1
    return Stored(axes, shape, load, Colour.RGB if samples >= 3 else Colour.PLAIN, has_alpha=samples == 4)
