"""What a running search tells its caller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Step:
    """One step of a search, as `on_step` receives it.

    Attributes:
        index: The number of steps done so far in this stage.
        total: The most steps that the stage may take, if that is known.
        objective: The current value of what is minimized, if there is one.
        state: The current answer, in a form that the calling function documents. Copy it to keep it.
        stage: The part of the method that is running.
    """

    index: int
    total: int | None = None
    objective: float | None = None
    state: Any = None
    stage: str = ""


OnStep = Callable[[Step], bool | None]
"""Returning true ends the search, which then returns its best answer so far with `stop == "stopped"`."""
