"""Routes at any angle on terrain, cost rasters and floor plans."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathplan.maps.model import Map
    from pathplan.maps.reading import read_map
    from pathplan.planning import plan, plan_alternatives, plan_to_each
    from pathplan.pricing import price
    from pathplan.reaching import Reach, reach
    from pathplan.route import Route
    from pathplan.rules import Road, Rules
    from pathplan.search.arc import Arc, e_arc

__all__ = [
    "Arc",
    "Map",
    "Reach",
    "Road",
    "Route",
    "Rules",
    "e_arc",
    "plan",
    "plan_alternatives",
    "plan_to_each",
    "price",
    "reach",
    "read_map",
]

# Imported on first use, so that `pathplan --help` loads no numerics.
_HOMES = {
    "maps.model": ("Map",),
    "maps.reading": ("read_map",),
    "planning": ("plan", "plan_alternatives", "plan_to_each"),
    "pricing": ("price",),
    "reaching": ("Reach", "reach"),
    "route": ("Route",),
    "rules": ("Road", "Rules"),
    "search.arc": ("Arc", "e_arc"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
