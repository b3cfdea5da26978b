"""IPASC HDF5, as PACFISH reads and writes it. Its units are SI."""

from __future__ import annotations

import hashlib
import os
import re
import uuid
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from levelswarm.errors import InputError
from qpat.arrays import Array
from qpat.formats.hdf5 import find, numbers
from qpat.formats.stored import Stored, check_bytes, pick, reading
from qpat.scan import Scan, full_shape

SIGNALS = "binary_time_series_data"
_DETECTORS = "meta_data_device/detectors"
_FLATNESS = 0.005  # of the detectors' span


def open_ipasc(path: Path, max_size: int | None) -> Stored:
    with h5py.File(path, "r") as file:
        signals = find(file, SIGNALS)
        if not isinstance(signals, h5py.Dataset):
            raise InputError(f"{SIGNALS} is missing. For another HDF5 layout, name the array in scan.variable.")
        shape = full_shape(signals.shape or (), signals.dtype, SIGNALS)
        check_bytes(shape, signals.dtype, max_size)
        fields: dict[str, Any] = {}
        faults = {}
        for key, read in (("sizes", _sizes), ("rate", _rate), ("wavelengths", _wavelengths), ("positions", _positions)):
            try:
                fields |= read(file, shape)
            except InputError as error:
                faults[key] = str(error)
        speed, gain = numbers(file, "meta_data/speed_of_sound"), numbers(file, "meta_data/overall_gain")
        if speed is not None and 100 <= speed.mean() <= 20_000:
            fields["sound_speed_m_per_s"] = float(speed.mean())
        notes = []
        if gain is not None and gain.size == 1 and gain != 1:
            notes.append(f"meta_data/overall_gain is {gain:g} and is not undone: count it in calibration.gain")
        if speed is not None and np.ptp(speed) > 0:
            notes.append("meta_data/speed_of_sound is a map, but the model has one speed")
        dtype = signals.dtype

    def load(wavelengths: slice, frames: slice) -> Array:
        with reading(path), h5py.File(path, "r") as file:
            return pick(find(file, SIGNALS), wavelengths, frames)

    return Stored("IPASC HDF5", SIGNALS, shape, dtype, load, faults=faults, notes=tuple(notes), **fields)


def _sizes(file: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    sizes, count = numbers(file, "meta_data/sizes"), numbers(file, "meta_data_device/general/num_detectors")
    if sizes is not None and [size for size in sizes.ravel() if size != 1] != [size for size in shape if size != 1]:
        raise InputError(
            f"meta_data/sizes is ({', '.join(f'{n:g}' for n in sizes.ravel())}), and {SIGNALS} is {shape}."
        )
    if count is not None and count.ravel()[0] != shape[0]:
        raise InputError(
            f"meta_data_device/general/num_detectors is {count.ravel()[0]:g}, and {SIGNALS} has {shape[0]}."
        )
    return {}


def _rate(file: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    rate = numbers(file, "meta_data/ad_sampling_rate")
    if rate is None or rate.size != 1:
        raise InputError("meta_data/ad_sampling_rate is missing. Add it, or set scan.sampling_mhz.")
    if not 1e4 <= rate < 1e11:
        raise InputError(
            f"meta_data/ad_sampling_rate is {rate:g}, but it must be in Hz. Mend it, or set scan.sampling_mhz."
        )
    return {"sampling_mhz": float(rate) / 1e6}


def _wavelengths(file: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    name, remedy = "meta_data/acquisition_wavelengths", "Mend it, or set scan.wavelengths_nm."
    values = numbers(file, name)
    if values is None:
        return {}
    if values.size != shape[2]:
        raise InputError(f"{name} has {values.size} values, and {SIGNALS} has {shape[2]} wavelengths. {remedy}")
    for to_nm in (1e9, 1):  # metres are due, but many files hold nanometres, and the two cannot be confused
        if ((values * to_nm >= 100) & (values * to_nm <= 20_000)).all():
            return {"wavelengths_nm": tuple(round(float(value * to_nm), 3) for value in values.ravel())}
    raise InputError(f"{name} holds {values.ravel()[0]:g}, which is no wavelength of light in metres. {remedy}")


def _positions(file: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    group, remedy = find(file, _DETECTORS), "Mend it, or give the detectors in the setup's [scan] table."
    if not isinstance(group, h5py.Group):
        raise InputError(f"{_DETECTORS} is missing. {remedy}")
    if len(group) != shape[0]:
        raise InputError(f"{_DETECTORS} has {len(group)} detectors, and {SIGNALS} has {shape[0]}. {remedy}")
    names = sorted(group, key=_natural_order)
    places = np.empty((len(names), 3))
    for row, name in zip(places, names, strict=True):
        place = numbers(group, f"{name}/detector_position")
        if place is None or place.shape != (3,) or not np.isfinite(place).all():
            raise InputError(f"{_DETECTORS}/{name}/detector_position is missing, or is not three numbers. {remedy}")
        row[:] = place
    if np.abs(places).max() > 1:
        raise InputError(
            f"detector_position reaches {np.abs(places).max():g}, which looks like millimetres where metres are due. "
            + remedy
        )
    view = numbers(file, "meta_data_device/general/field_of_view")
    view = view.reshape(3, 2) if view is not None and view.size == 6 and np.isfinite(view).all() else None
    axes = _plane(places, view, remedy)
    return {
        "positions_mm": 1000 * places[:, axes],
        "plane": "-".join("xyz"[axis] for axis in axes),
        "view_mm": None if view is None else 1000 * view[axes],
        "response": _response(numbers(group, f"{names[0]}/frequency_response")),
    }


def _natural_order(name: str) -> list[str | int]:
    """So that element_2 comes before element_10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]


def _plane(places: Array, view: Array | None, remedy: str) -> list[int]:
    """The axes along which the detectors spread. For a line of them, the field of view decides."""
    spans = np.ptp(places, axis=0)
    flat = [axis for axis in (2, 1, 0) if spans[axis] <= _FLATNESS * spans.max()]
    if not flat:
        raise InputError(f"the values of detector_position do not lie in a plane of constant x, y or z. {remedy}")
    across = flat[0] if view is None else min(flat, key=lambda axis: float(np.ptp(view[axis])))
    return [axis for axis in range(3) if axis != across]


def _response(table: Array | None) -> Array | None:
    """Rows of MHz and gain from [frequencies, gains], or None if those are no curve over ultrasound's frequencies."""
    if table is None or table.ndim != 2 or 2 not in table.shape or not np.isfinite(table).all():
        return None
    frequencies, gains = table if len(table) == 2 else table.T
    is_curve = (np.diff(frequencies) > 0).all() and frequencies[-1] >= 1e4 and gains.max() > 0
    return np.c_[frequencies / 1e6, gains] if is_curve else None


def write_scan(path: str | os.PathLike[str], scan: Scan) -> None:
    """Write a scan as IPASC HDF5, with its detectors in the plane z = 0. The same scan gives the same bytes."""
    signals, places = scan.signals.astype(np.float32), np.pad(scan.positions_mm / 1000, ((0, 0), (0, 1)))
    device, low, high = _identifier(places), places.min(axis=0), places.max(axis=0)
    fields: dict[str, Any] = {
        SIGNALS: signals,
        "meta_data/uuid": _identifier(signals),
        "meta_data/encoding": "raw",
        "meta_data/compression": "none",
        "meta_data/data_type": "float32",
        "meta_data/dimensionality": "time",
        "meta_data/sizes": np.array(signals.shape),
        "meta_data/ad_sampling_rate": float(scan.sampling_mhz * 1e6),
        "meta_data/photoacoustic_imaging_device_reference": device,
        "meta_data_device/general/unique_identifier": device,
        "meta_data_device/general/field_of_view": np.c_[low, high].ravel(),
        "meta_data_device/general/num_detectors": len(places),
        "meta_data_device/general/num_illuminators": 0,
    }
    if scan.wavelengths_nm:
        fields["meta_data/acquisition_wavelengths"] = np.array(scan.wavelengths_nm) * 1e-9
    if scan.sound_speed_m_per_s:
        fields["meta_data/speed_of_sound"] = float(scan.sound_speed_m_per_s)
    for index, place in enumerate(places):
        fields[f"{_DETECTORS}/{index:010d}/detector_position"] = place
        if scan.response is not None:
            fields[f"{_DETECTORS}/{index:010d}/frequency_response"] = (scan.response * [1e6, 1]).T
    with h5py.File(path, "w") as file:
        file.create_group("meta_data_device/illuminators")
        for name, value in fields.items():
            file[name] = value


def _identifier(values: Array) -> str:
    return str(uuid.UUID(bytes=hashlib.sha256(values.tobytes()).digest()[:16], version=4))
