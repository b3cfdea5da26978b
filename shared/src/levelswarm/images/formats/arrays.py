"""What formats that hold a bare array share: reading it whole, and naming its axes."""

from __future__ import annotations

import io
import math
from typing import BinaryIO, cast

import numpy as np
from numpy.typing import DTypeLike

from levelswarm.errors import InputError
from levelswarm.images.image import Array

_PIECE_BYTES = 1 << 22  # gzip copies what it reads, so a volume is read in pieces


def read_array(file: BinaryIO, offset: int, dtype: DTypeLike, shape: tuple[int, ...]) -> Array:
    """The uncompressed array at an offset, in this machine's byte order."""
    stored_type = np.dtype(dtype)
    data = np.empty(math.prod(shape) * stored_type.itemsize, np.uint8)
    file.seek(offset)
    read_exactly(file, data)
    file.read(_PIECE_BYTES)  # gzip verifies its checksum on reaching the end
    values = data.view(stored_type).reshape(shape)
    return values if stored_type.isnative else values.byteswap(inplace=True).view(stored_type.newbyteorder())


def read_exactly(file: BinaryIO, data: Array) -> None:
    """Fill an array of bytes from the file, or raise."""
    done = 0
    while done < len(data):
        count = cast(io.BufferedIOBase, file).readinto(data[done : done + _PIECE_BYTES].data)
        if not count:
            raise EOFError(f"it holds {done:,} of its {len(data):,} bytes of pixels")
        done += count


def name_axes(shape: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
    """The axes of an array that names none, and its shape without spare axes of length one.

    A last axis of up to four, after rows and columns, holds channels. One further axis holds slices.
    """
    if len(shape) < 2:
        raise InputError(f"it holds an array of shape {shape}, and an image needs rows and columns.")
    picture = "YXC" if len(shape) > 2 and shape[-1] <= 4 else "YX"
    leading = tuple(size for size in shape[: -len(picture)] if size != 1)
    if len(leading) > 1:
        raise ambiguous_axes(shape)
    return "Z" * len(leading) + picture, leading + shape[-len(picture) :]


def ambiguous_axes(shape: tuple[int, ...]) -> InputError:
    """The refusal to guess between time, depth and channels."""
    return InputError(
        f"it does not say which axes of its shape {shape} are time, depth and channels. "
        "Save it as an ImageJ hyperstack or an OME-TIFF with those axes."
    )
