"""Floor plans: ROS occupancy maps and MovingAI grids."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import yaml
from affine import Affine
from pydantic import Field

from levelswarm.errors import InputError, check_size
from levelswarm.files import Settings, read_text, validate_settings
from levelswarm.images import read_image
from pathplan.arrays import Array
from pathplan.maps.model import Map
from pathplan.maps.remote import refuse_remote

MOVINGAI_HEADER = re.compile(r"\s*type\s+\w+\s+((?:(?:height|width)\s+\d+\s+){2})map[ \t]*\n", re.IGNORECASE)
Share = Annotated[float, Field(ge=0, le=1)]


class Description(Settings):
    """The keys of map_server's YAML file."""

    image: str
    resolution: Annotated[float, Field(gt=0)]
    origin: tuple[float, float, float]
    negate: bool = False
    occupied_thresh: Share = 0.65
    free_thresh: Share = 0.196
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def read_ros(path: Path, limit: int) -> Map:
    """Only cells that map_server calls free can be walked; unknown ones have no data."""
    description = _read_description(path)
    refuse_remote(description.image, path)
    picture = path.parent / description.image
    if not picture.is_file():
        raise InputError(f"{path}: its image {picture} is missing. Put it there, or correct the `image` line.")
    occupancy = _occupancy(picture, description, limit)
    cells = np.full(occupancy.shape, np.nan, np.float32)
    cells[occupancy < description.free_thresh] = 1
    cells[occupancy > description.occupied_thresh] = np.inf
    (x, y, yaw), side, (rows, columns) = description.origin, description.resolution, occupancy.shape
    cos, sin = side * math.cos(yaw), side * math.sin(yaw)
    return Map(
        (rows, columns),
        Affine(cos, sin, x - rows * sin, sin, -cos, y + rows * cos),  # the origin is the lower left corner
        lambda window: cells[window.slices].copy(),
        kind="floor",
        _format="ROS occupancy map",
        _files=(path, picture),
    )


def _read_description(path: Path) -> Description:
    text = read_text(path, max_size=1_000_000)
    try:
        values = yaml.safe_load(text.expandtabs(1))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: it is not valid YAML: {' '.join(str(error).split())[:160]}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: a ROS map has lines such as `image: map.pgm` and `resolution: 0.05`.")
    try:
        return validate_settings(values, Description)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _occupancy(picture: Path, description: Description, limit: int) -> Array:
    """From 0 to 1; NaN where the picture says unknown."""
    image = read_image(picture, max_size=limit)
    if image.axes not in ("YX", "YXC"):
        raise InputError(f"{picture}: an occupancy map is one picture, and this has several.")
    grey = image.pixels.mean(axis=-1) if image.axes == "YXC" else image.pixels.astype(float)
    if description.mode == "raw":
        occupancy = np.where(grey <= 100, grey / 100, np.nan)
    else:
        white = image.white or (np.iinfo(image.pixels.dtype).max if image.pixels.dtype.kind in "iu" else 1)
        occupancy = grey / white if description.negate else (white - grey) / white
    if image.alpha is not None:
        occupancy[image.alpha == 0] = np.nan
    return occupancy


def read_movingai(path: Path, limit: int) -> Map:
    """x is the column and y the row, as in scenario files. Ground and swamp can be walked."""
    text = read_text(path)
    header = MOVINGAI_HEADER.match(text)
    words = header[1].lower().split() if header else []
    sizes = dict(zip(words[::2], map(int, words[1::2]), strict=True))
    if not header or len(sizes) != 2 or not all(sizes.values()):
        raise InputError(f"{path}: a MovingAI map begins with the lines `type`, `height`, `width` and `map`.")
    check_size(sizes["height"] * sizes["width"], limit, "cells")
    lines = text[header.end() :].split()
    if len(lines) != sizes["height"] or any(len(line) != sizes["width"] for line in lines):
        raise InputError(f"{path}: it does not have the {sizes['height']} rows of {sizes['width']} that it claims.")
    if unknown := set("".join(lines)) - set(".GS@OTW"):
        raise InputError(f"{path}: {min(unknown)!r} is no kind of cell. Known: . G S (free) and @ O T W (blocked).")
    letters = np.frombuffer("".join(lines).encode(), np.uint8).reshape(len(lines), -1)
    return replace(Map.from_array(~np.isin(letters, list(b".GS")), 1.0), _format="MovingAI grid", _files=(path,))
