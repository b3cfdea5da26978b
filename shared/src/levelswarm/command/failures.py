"""From an exception to a message and an exit code."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from levelswarm.errors import InputError, NoAnswerError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
EXPECTED_ERRORS = (InputError, NoAnswerError, OSError, MemoryError)


@dataclass(frozen=True)
class Failure:
    """Why an input, or the whole command, failed."""

    message: str
    code: int


def explain(error: BaseException, source: Path | None = None) -> Failure:
    """An error under the name of the file that caused it."""
    if isinstance(error, OSError) and isinstance(error.filename, str | bytes | os.PathLike):
        message = f"{os.fsdecode(error.filename)}: {error.strerror}."
    elif isinstance(error, MemoryError):
        message = "there is not enough memory for it."
    elif isinstance(error, EXPECTED_ERRORS):
        message = str(error)
    else:
        message = f"a fault in levelswarm ({error!r}). Run this input alone to see where."
    if source and not _names(message, str(source)):
        message = f"{source}: {message}"
    unreadable = FileNotFoundError | IsADirectoryError | NotADirectoryError | PermissionError
    return Failure(f"error: {message}", BAD_INPUT if isinstance(error, InputError | unreadable) else FAILED)


def _names(message: str, name: str) -> bool:
    """Whether the name stands in the message by itself: "a.png" is not named by "out/a.png"."""
    return any(f" {name}{end}" in f" {message} " for end in (":", " ", ",", ". "))
