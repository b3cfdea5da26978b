"""WebP pictures and animations."""

from __future__ import annotations

from contextlib import ExitStack
from typing import BinaryIO

from levelswarm.errors import check_size
from levelswarm.images.formats.pillow import open_picture, stored_picture
from levelswarm.images.stored import Stored


def open_stored(file: BinaryIO, limit: int, resources: ExitStack) -> Stored:
    head = file.read(30)
    if head[12:16] == b"VP8X":  # only this header can ask for a vast canvas, which opening reserves
        columns, rows = (int.from_bytes(head[start : start + 3], "little") + 1 for start in (24, 27))
        check_size(columns * rows, limit, "pixels")
    picture = open_picture(file, "WEBP", resources)
    return stored_picture(picture, getattr(picture, "n_frames", 1))
