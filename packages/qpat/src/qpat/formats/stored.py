"""What a data file holds, known from its header before any signal is read."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from levelswarm.errors import InputError, check_size
from qpat.arrays import Array
from qpat.scan import MAX_BYTES


@dataclass(frozen=True)
class Stored:
    """A file's contents.

    Attributes:
        kind: The format, for people.
        variable: The name of the signals in the file.
        shape: (detectors, samples, wavelengths, frames).
        dtype: Of the signals.
        load: Reads the signals for a slice of the wavelengths and one of the frames, with all four axes.
        plane: The two axes of the file's coordinates that become x and y.
        view_mm: The field of view in that plane, as rows of (low, high).
        faults: For each field that is missing or wrong, the message. The setup file can stand in for some.
    """

    kind: str
    variable: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[slice, slice], Array]
    positions_mm: Array | None = None
    sampling_mhz: float | None = None
    wavelengths_nm: tuple[float, ...] | None = None
    sound_speed_m_per_s: float | None = None
    response: Array | None = None
    plane: str | None = None
    view_mm: Array | None = None
    faults: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def check_bytes(shape: tuple[int, ...], dtype: np.dtype[Any], max_size: int | None) -> None:
    check_size(math.prod(shape) * dtype.itemsize, max_size or MAX_BYTES, "bytes")


def pick(signals: Any, wavelengths: slice, frames: slice) -> Array:
    """Those parts of an array or a dataset whose trailing axes may be missing."""
    part = np.array(signals[(slice(None), slice(None), wavelengths, frames)[: len(signals.shape)]])
    return part.reshape((*part.shape, 1, 1)[:4])


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in every error, and turn a library's failure on a damaged file into a message."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}.") from error
    except MemoryError:
        raise
    except Exception as error:  # HDF5, zlib and the MATLAB reader each raise their own kinds
        cause = " ".join(str(error).split())[:160]
        raise InputError(f"{path}: it is damaged or cut short ({cause}). Copy or export it again.") from error
