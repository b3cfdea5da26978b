"""Writing an animated GIF."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from levelswarm.errors import InputError, import_extra

_FASTEST_FPS = 50  # GIF counts hundredths of a second, and browsers slow down any frame shorter than two
_SLOWEST_FPS = 0.01
_FEW_COLOURS = 2048
_LONGEST_SIDE = 65535


def write_animation(path: str | os.PathLike[str], frames: Iterable[ArrayLike], *, fps: float = 10) -> None:
    """Write RGB frames as a GIF that loops. Each frame is reduced to 256 colours, and equal neighbours merge.

    Args:
        path: Ends in .gif.
        frames: uint8 arrays of one shape, (rows, columns, 3). A generator may reuse its array.
        fps: Frames per second, at most 50.

    Raises:
        InputError: There is no frame, or one does not fit. Nothing is written.
    """
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is written as GIF. End the name with .gif.")
    if not _SLOWEST_FPS <= fps <= _FASTEST_FPS:
        raise InputError(f"{path}: GIF plays {_SLOWEST_FPS} to {_FASTEST_FPS} frames per second, not {fps}.")
    pillow = import_extra("PIL.Image", "images", "writing GIF")
    pictures = []
    shape: tuple[int, ...] = ()
    for index, frame in enumerate(map(np.asarray, frames)):
        shape = shape or frame.shape
        if frame.dtype != np.uint8 or frame.shape[2:] != (3,) or frame.shape != shape:
            raise InputError(
                f"{path}: frames must be uint8 arrays of one shape, (rows, columns, 3); "
                f"frame {index} is {frame.dtype} of shape {frame.shape}."
            )
        if frame.size == 0 or max(shape) > _LONGEST_SIDE:
            raise InputError(f"{path}: a GIF has 1 to {_LONGEST_SIDE} rows and columns, not {shape[:2]}.")
        picture = pillow.fromarray(frame)
        # Both methods keep the colour of a thin outline, which median cut averages away. The octree is a hundred
        # times faster on a photograph, but would band a grey picture.
        is_plain = picture.getcolors(_FEW_COLOURS) is not None
        pictures.append(
            picture.quantize(method=pillow.Quantize.MAXCOVERAGE if is_plain else pillow.Quantize.FASTOCTREE)
        )
    if not pictures:
        raise InputError(f"{path}: an animation needs at least one frame.")
    buffer = io.BytesIO()
    pictures[0].save(buffer, "GIF", save_all=True, append_images=pictures[1:], duration=10 * round(100 / fps), loop=0)
    Path(path).write_bytes(buffer.getvalue())
