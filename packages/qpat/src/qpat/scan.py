"""A measurement in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from levelswarm.errors import InputError
from qpat.arrays import Array
from qpat.setup import Geometry

MAX_BYTES = 2_000_000_000


@dataclass(frozen=True)
class Scan:
    """The signals of a scan, and what is known of how they were taken.

    Attributes:
        signals: Shaped (detectors, samples, wavelengths, frames); trailing axes may be missing.
        positions_mm: Of the detectors in the imaged plane, shaped (detectors, 2).
        sampling_mhz: The sampling rate.
        wavelengths_nm: One for each wavelength, if they are known.
        sound_speed_m_per_s: Used where the setup gives none.
        response: Rows of frequency in MHz and the detectors' gain there, used where the setup gives no response.
        notes: What the reader has to say about the file.
    """

    signals: Array
    positions_mm: Array
    sampling_mhz: float
    wavelengths_nm: tuple[float, ...] | None = None
    sound_speed_m_per_s: float | None = None
    response: Array | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        signals, positions = np.asarray(self.signals), np.asarray(self.positions_mm, float)
        shape = full_shape(signals.shape, signals.dtype, "signals")
        if positions.shape != (shape[0], 2):
            raise InputError(f"positions_mm has the shape {positions.shape}, and the signals need ({shape[0]}, 2).")
        if not np.isfinite(positions).all():
            raise InputError("positions_mm must be finite.")
        if not 0 < self.sampling_mhz < np.inf:
            raise InputError(f"sampling_mhz must be positive, not {self.sampling_mhz}.")
        if self.wavelengths_nm is not None and len(self.wavelengths_nm) != shape[2]:
            raise InputError(f"wavelengths_nm has {len(self.wavelengths_nm)} values, and the signals have {shape[2]}.")
        object.__setattr__(self, "signals", signals.reshape(shape))
        object.__setattr__(self, "positions_mm", positions)


def full_shape(shape: tuple[int, ...], dtype: np.dtype[np.generic], name: str) -> tuple[int, ...]:
    """The shape of valid signals with all four axes."""
    if dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {dtype}.")
    if not 2 <= len(shape) <= 4 or 0 in shape:
        raise InputError(f"{name} has the shape {shape}. It must be (detectors, samples[, wavelengths[, frames]]).")
    return (*shape, 1, 1)[:4]


def detector_positions(geometry: Geometry, count: int) -> Array | None:
    """The places that the `[scan]` table gives, if any. An open arc and a line have a detector at each end."""
    if geometry.detectors not in (None, count):
        raise InputError(f"scan.detectors is {geometry.detectors}, and the data have {count}.")
    if isinstance(geometry.positions_mm, str):
        raise InputError("scan.positions_mm names a file. Read the setup with qpat.read_setup, or list the positions.")
    if geometry.positions_mm is not None:
        if len(geometry.positions_mm) != count:
            raise InputError(
                f"scan.positions_mm has {len(geometry.positions_mm)} detectors, and the data have {count}."
            )
        return np.array(geometry.positions_mm)
    if geometry.line_mm:
        return np.linspace(*geometry.line_mm, count)
    if geometry.radius_mm:
        turned = np.linspace(0, geometry.arc_deg, count, endpoint=abs(geometry.arc_deg) < 360)
        angles = np.radians(geometry.start_deg + turned)
        return geometry.centre_mm + geometry.radius_mm * np.c_[np.cos(angles), np.sin(angles)]
    return None
