"""GIF pictures and animations."""

from __future__ import annotations

import os
import struct
from contextlib import ExitStack
from typing import BinaryIO

from levelswarm.errors import check_size
from levelswarm.images.formats.pillow import open_picture, stored_picture
from levelswarm.images.stored import Stored

_FRAME, _EXTENSION, _TRAILER = b",", b"!", b";"


def open_stored(file: BinaryIO, limit: int, resources: ExitStack) -> Stored:
    frames, rows, columns = _measure(file)
    check_size(frames * rows * columns, limit, "pixels")
    return stored_picture(open_picture(file, "GIF", resources), frames)


def _measure(file: BinaryIO) -> tuple[int, int, int]:
    """Walk to the trailer. Pillow takes a cut between frames for the end, and reserves memory as it opens."""
    columns, rows, flags = struct.unpack("<6xHHB2x", _take(file, 13))
    _skip_palette(file, flags)
    frames = 0
    while (block := _take(file, 1)) != _TRAILER:
        if block == _FRAME:
            left, top, width, height, flags = struct.unpack("<4HB", _take(file, 9))
            frames, rows, columns = frames + 1, max(rows, top + height), max(columns, left + width)
            _skip_palette(file, flags)
        elif block == b"\0":  # padding that some encoders leave
            continue
        elif block != _EXTENSION:
            raise ValueError(f"it has an unknown block after {frames} frames")
        _take(file, 1)  # the code size of a frame, or the label of an extension
        while length := _take(file, 1)[0]:
            file.seek(length, os.SEEK_CUR)
    return frames, rows, columns


def _skip_palette(file: BinaryIO, flags: int) -> None:
    if flags & 0x80:
        file.seek(3 * 2 ** ((flags & 7) + 1), os.SEEK_CUR)


def _take(file: BinaryIO, count: int) -> bytes:
    data = file.read(count)
    if len(data) < count:
        raise EOFError("it ends before its trailer")
    return data
