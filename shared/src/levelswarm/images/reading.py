"""Opening an image file, and turning whatever goes wrong into one clear error."""

from __future__ import annotations

import logging
import os
import stat
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from levelswarm.errors import InputError
from levelswarm.images.formats import recognise
from levelswarm.images.image import Image, ImageDescription
from levelswarm.images.stored import Stored

MAX_PIXELS = 250_000_000
_DECODER_LOGS = ("imagecodecs", "tifffile", "pydicom", "pydicom.pixels.decoders.base", "pydicom.pixels.utils")
# Warning filters and Pillow's limits belong to the whole process, so one read at a time may change and restore them.
_ONE_READER = threading.RLock()


def read_image(path: str | os.PathLike[str], *, max_size: int | None = None) -> Image:
    """Read an image, volume or time series. The content decides the format, whatever the file's name.

    Args:
        path: The file. No other is opened.
        max_size: The most pixels to accept, 250 million by default. It is checked before any is decoded.

    Raises:
        InputError: The file is missing, damaged, too large or no image. The message begins with the path.
    """
    with _opened(path, max_size) as stored:
        return stored.decode()


def describe_image(path: str | os.PathLike[str], *, max_size: int | None = None) -> ImageDescription:
    """The axes and shape that `read_image` would give, from the header alone. Damaged pixels go unnoticed."""
    with _opened(path, max_size) as stored:
        return stored.describe()


@contextmanager
def _opened(path: str | os.PathLike[str], max_size: int | None) -> Iterator[Stored]:
    limit = MAX_PIXELS if max_size is None else max_size
    kind = "image"
    try:
        with _open_file(Path(path)) as file, _quiet_decoders(), ExitStack() as resources:
            image_format, stream = recognise(file, resources)
            kind = image_format.name
            stored = image_format.open(stream, limit, resources)
            stored.check_size(limit)
            yield stored
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except NotImplementedError as error:
        raise InputError(
            f"{path}: this {kind} file uses a feature that cannot be read ({error}). Export it as a plain TIFF."
        ) from error
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read this {kind} file.") from error
    except Exception as error:  # on damaged data, decoders raise every kind there is
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path}: this {kind} file is truncated or corrupt ({cause}). Copy or export it again."
        ) from error


def _open_file(path: Path) -> BinaryIO:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("it is a folder, not an image file." if path.is_dir() else "it is not a regular file.")
        if status.st_size == 0:
            raise InputError("the file is empty.")
        return path.open("rb")
    except FileNotFoundError as error:
        raise InputError("there is no such file.") from error
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}.") from error


@contextmanager
def _quiet_decoders() -> Iterator[None]:
    """Drop the decoders' remarks. Each format's module checks for missing data itself, and raises."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    with _ONE_READER, warnings.catch_warnings(action="ignore"), ExitStack() as restore:
        for log in map(logging.getLogger, _DECODER_LOGS):
            log.addFilter(drop)
            restore.callback(log.removeFilter, drop)
        yield
