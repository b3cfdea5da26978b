"""Every circle in a photo, with nothing to tune."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from circledetect.finding import find_circles
    from circledetect.result import Circle, Detection

__all__ = ["Circle", "Detection", "find_circles"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command's `--help` loads no numerics."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{'finding' if name == 'find_circles' else 'result'}"), name)


def __dir__() -> list[str]:
    return __all__
