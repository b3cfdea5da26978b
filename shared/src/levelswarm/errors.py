"""The two errors that a user can act on, and the checks that raise them."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message gives the cause and the remedy; a command exits with 2."""


class NoAnswerError(Exception):
    """Valid input that has no answer, such as a goal that no route reaches; a command exits with 1."""


def check_choice(what: str, value: str, known: Iterable[str]) -> None:
    """Refuse a name that is not among the known ones, and suggest the nearest."""
    names = list(known)
    if value not in names:
        nearest = difflib.get_close_matches(str(value).lower(), names, n=1)
        hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
        raise InputError(f"unknown {what} {value!r}. {hint}Known: {', '.join(names) or 'none'}.")


def check_size(size: int, limit: int, unit: str) -> None:
    """Refuse an input whose header claims more than the limit."""
    if size > limit:
        raise InputError(f"it has {size:,} {unit}, and the limit is {limit:,}. Raise it with --max-size {size}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the {extra!r} extra. In the levelswarm folder, run: pip install ".[{extra}]"'
        ) from error
