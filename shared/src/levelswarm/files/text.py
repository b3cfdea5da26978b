"""Decoding a text file, whichever editor saved it."""

from __future__ import annotations

import codecs
from pathlib import Path

from levelswarm.errors import InputError, check_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, *, max_size: int | None = None) -> str:
    """The text with "\\n" line ends, from UTF-8, marked UTF-16 or UTF-32, or Windows-1252. `max_size` is in bytes."""
    try:
        if max_size is not None:
            check_size(path.stat().st_size, max_size, "bytes")
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    marked = [encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError("it is not text in a known encoding. Save it as UTF-8.")
