"""The size of a pixel, from `--scale` or from the image's file."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from levelswarm.errors import InputError

_NUMBER = r"(\d*[.,]?\d+(?:[eE][-+]?\d+)?)"
_SCALE = re.compile(rf"{_NUMBER}\s*([^\W\d_]*)\s*(?:/\s*{_NUMBER}?\s*(?:px|pixels?)?)?")


@dataclass(frozen=True)
class Calibration:
    """The width of a pixel. The unit is empty if nobody named it."""

    size: float = 1.0
    unit: str = "px"


def parse_scale(text: str) -> Calibration:
    """Read "0.05", "0.05mm", "0,05 mm/px", or a length over the pixels that it spans, "25.75mm/340"."""
    if parts := _SCALE.fullmatch(text.strip()):
        length, pixels = (float((number or "1").replace(",", ".")) for number in (parts[1], parts[3]))
        if pixels > 0 and 0 < length / pixels < math.inf:
            return Calibration(length / pixels, parts[2])
    raise InputError(f"--scale takes the size of a pixel, such as 0.05mm or 25.75mm/340px, not {text!r}.")


def stored_calibration(spacing: tuple[float, ...] | None, unit: str | None) -> tuple[Calibration, list[str]]:
    """A file's own calibration, or pixels if it has none, and a note if its pixels are not square."""
    if spacing is None:
        return Calibration(), []
    height, width = spacing[-2:]
    notes = []
    if not math.isclose(height, width, rel_tol=0.01):
        notes.append(f"its pixels are {width:g} wide and {height:g} high; diameters use their geometric mean.")
    return Calibration(math.sqrt(height * width), unit or ""), notes
