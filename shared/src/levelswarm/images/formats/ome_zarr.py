"""OME-Zarr 0.1 to 0.5: the full-size level of an image in a local folder."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from levelswarm.errors import InputError, check_size, import_extra
from levelswarm.images.colour import Colour
from levelswarm.images.formats.arrays import ambiguous_axes
from levelswarm.images.image import AXES, RGB, Array
from levelswarm.images.stored import Stored
from levelswarm.images.units import in_common_unit

_LARGEST_METADATA = 2**24  # bytes
_USUAL_CHUNK = 2**26  # samples in a chunk that are accepted under any limit
# The metadata names the codecs that the library will run, and one of those that it knows unpickles.
_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd", "delta", "shuffle"),
    *("bytes", "transpose", "sharding_indexed", "crc32c", "crc32", "adler32", "fletcher32"),
}
_RGB_TINTS = ("FF0000", "00FF00", "0000FF")


def open_store(folder: Path, limit: int) -> Stored:
    """Read the metadata of the image in this folder."""
    group, attributes = _image_group(folder)
    scales = attributes["multiscales"][0]
    level = scales["datasets"][0]
    array = _open_array(folder, group / level["path"])
    named = [{"name": axis} if isinstance(axis, str) else axis for axis in scales.get("axes", "tczyx")]
    axes = "".join({"time": "T", "channel": "C"}.get(axis.get("type", ""), axis["name"].upper()) for axis in named)
    if not (len(set(axes)) == len(axes) == array.ndim and set("YX") <= set(axes) <= set(AXES)):
        raise ambiguous_axes(array.shape)

    def load_window(rows: slice, columns: slice) -> Array:
        check_size(math.prod(array.chunks), max(limit, _USUAL_CHUNK), "values in a chunk")
        return np.asarray(array[tuple({"Y": rows, "X": columns}.get(axis, slice(None)) for axis in axes)])

    steps = np.ones(array.ndim)
    for change in (*level.get("coordinateTransformations", ()), *scales.get("coordinateTransformations", ())):
        steps *= change.get("scale", 1)
    units = [axis.get("unit", "") for axis in named]
    spacing, unit = in_common_unit({a: (float(s), u) for a, s, u in zip(axes, steps, units, strict=True) if a in "ZYX"})
    channels = attributes.get("omero", {}).get("channels", ())
    is_colour = "C" in axes and array.shape[axes.index("C")] == 3 and _is_colour(channels, array.dtype)
    return Stored(
        axes,
        array.shape,
        lambda: load_window(slice(None), slice(None)),
        Colour.RGB if is_colour else Colour.PLAIN,
        channels=tuple(str(channel.get("label") or "") for channel in channels),
        spacing=spacing if unit or set(spacing.values()) != {1.0} else {},  # a scale is required, even if unknown
        unit=unit,
        load_window=load_window,
        is_tiled=True,
    )


def _image_group(folder: Path) -> tuple[Path, dict[str, Any]]:
    """The group that holds the image, and its attributes. Bio-Formats puts its first image in the group "0"."""
    attributes = _attributes(folder)
    if "bioformats2raw.layout" in attributes and "plate" not in attributes:
        folder, attributes = folder / "0", _attributes(folder / "0")
    if "multiscales" not in attributes:
        raise InputError(
            "this Zarr folder is no OME-Zarr image: it has no 'multiscales'. Of a plate, name one field's folder."
        )
    return folder, attributes


def _attributes(group: Path) -> dict[str, Any]:
    attributes = _json(group / "zarr.json").get("attributes") or _json(group / ".zattrs")
    return attributes.get("ome", attributes)


def _json(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    if path.stat().st_size > _LARGEST_METADATA:
        raise ValueError(f"{path.name} is too large to be metadata")
    return dict(json.loads(path.read_bytes()))


def _open_array(root: Path, folder: Path) -> Any:
    if not folder.resolve().is_relative_to(root.resolve()):
        raise InputError("its metadata names pixels outside its folder, which are never read. Export it again.")
    version = 3 if (folder / "zarr.json").is_file() else 2
    metadata = _json(folder / ("zarr.json" if version == 3 else ".zarray"))
    if not metadata:
        raise EOFError("its full-size level is missing")
    for name in _codecs(metadata):
        if name.removeprefix("numcodecs.") not in _CODECS:
            raise NotImplementedError(f"the codec {name}")
    zarr = import_extra("zarr", "zarr", "reading OME-Zarr")
    return zarr.open_array(zarr.storage.LocalStore(folder, read_only=True), mode="r", zarr_format=version)


def _codecs(metadata: dict[str, Any]) -> Iterator[str]:
    """The name of every codec in an array's metadata, those within shards too."""
    for key in ("compressor", "filters", "codecs", "index_codecs"):
        listed = metadata.get(key) or []
        for codec in listed if isinstance(listed, list) else [listed]:
            yield from (str(codec[name]) for name in ("id", "name") if name in codec)
            yield from _codecs(codec.get("configuration", {}))


def _is_colour(channels: list[dict[str, Any]], dtype: np.dtype[Any]) -> bool:
    """The format has no mark for a colour picture. One has three channels named so, or 8 bits tinted so and unnamed."""
    labels = tuple(str(channel.get("label") or "").lower() for channel in channels)
    tints = tuple(str(channel.get("color")).upper() for channel in channels)
    unnamed = all(label.removeprefix("channel").strip(" :0123456789") == "" for label in labels)
    return labels in (RGB, ("r", "g", "b")) or (dtype == np.uint8 and tints == _RGB_TINTS and unnamed)
