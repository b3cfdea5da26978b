"""A table of absorption spectra."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from levelswarm.errors import InputError
from levelswarm.files import read_table
from levelswarm.files.settings import MAX_BYTES
from qpat.arrays import Array


def read_spectra(path: Path, wavelengths_nm: Sequence[float], max_size: int | None) -> dict[str, Array]:
    """Each absorber's column, interpolated linearly at the wavelengths. Empty cells are passed over."""
    table = read_table(path, max_size=max(max_size or 0, MAX_BYTES))
    if len(table.header) < 2 or len(set(table.header)) < len(table.header) or not all(table.header[1:]):
        raise InputError(f"{path}: it needs a header of distinct names, such as wavelength_nm,hbo2,hb.")
    named = [i for i, name in enumerate(table.header) if name.startswith(("wavelength", "lambda", "λ", "nm"))]
    first = named[0] if named else 0
    listed = np.array(table.numbers(first))
    if not np.isfinite(listed).all() or len(np.unique(listed)) < len(listed):
        raise InputError(f"{path}: every row needs a wavelength of its own in the column {table.header[first]!r}.")
    spectra = {}
    for column, name in enumerate(table.header):
        if column == first:
            continue
        values = np.array(table.numbers(column))
        known = np.flatnonzero(np.isfinite(values))
        known = known[np.argsort(listed[known])]
        for nm in wavelengths_nm:
            if not (len(known) and listed[known[0]] <= nm <= listed[known[-1]]):
                raise InputError(f"{path}: the column {name!r} does not reach {nm:g} nm. Wavelengths are in nm.")
        spectra[name] = np.interp(wavelengths_nm, listed[known], values[known])
    return spectra
