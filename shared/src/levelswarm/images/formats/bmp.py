"""Windows bitmaps."""

from __future__ import annotations

from contextlib import ExitStack
from typing import BinaryIO

from levelswarm.images.formats.pillow import open_picture, stored_picture
from levelswarm.images.stored import Stored


def open_stored(file: BinaryIO, limit: int, resources: ExitStack) -> Stored:
    return stored_picture(open_picture(file, "BMP", resources))
