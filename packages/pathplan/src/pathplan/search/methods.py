"""The named methods. Each makes a draft, which decides how much of the map is read, and then finishes it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pathplan.arrays import Array
from pathplan.ground import Ground
from pathplan.legs import leg_costs, path_cost
from pathplan.search import auto
from pathplan.search.auto import Draft
from pathplan.search.finding import find_paths
from pathplan.search.trip import Trip, Watch, trip_cost

MOST_ARC_NODES = 24


@dataclass(frozen=True)
class Method:
    draft: Callable[[Ground, Sequence[Trip], Watch], list[Draft | None]]
    finish: Callable[[Ground, Trip, Draft, np.random.Generator, Watch], Draft]
    stop: str


def _on_grid(ground: Ground, trips: Sequence[Trip], watch: Watch) -> list[Draft | None]:
    return [None if path is None else Draft(path) for path in find_paths(ground, ground.surface, trips, watch)]


def _first_guess(ground: Ground, trips: Sequence[Trip], watch: Watch) -> list[Draft | None]:
    """The straight line, as in the thesis; where a limit forbids it, the grid's path."""
    lines = [np.array([trip.start, trip.goal]) for trip in trips]
    if all(path_cost(ground.surface, line) < math.inf for line in lines):
        return [Draft(line) for line in lines]
    return _on_grid(ground, trips, watch)


def _evolve(
    ground: Ground, trip: Trip, first: Draft, rng: np.random.Generator, watch: Watch, *, splices: bool
) -> Draft:
    from pathplan.search.arc import e_arc  # late: it loads scikit-image and the level sets

    def cost(piece: Array) -> float:
        opens, closes = (np.array_equal(piece[k], end) for k, end in ((0, trip.start), (-1, trip.goal)))
        return trip_cost(
            ground.surface, Trip(piece[0], piece[-1], trip.start_turn * opens, trip.end_turn * closes), piece
        )

    def frozen(points: Array) -> NDArray[np.bool_]:
        unlimited = ground.surface._replace(max_slope=math.inf, max_side_slope=math.inf)
        return np.isinf(leg_costs(unlimited, (points[:, None] + [[0, 0], [1e-3, 1e-3]]).reshape(-1, 2))[::2])

    legs = math.dist(trip.start, trip.goal) / max(1.0, ground.surface.min_leg / ground.cell)
    arc = e_arc(
        cost,
        trip.start,
        trip.goal,
        initial=first.path,
        frozen=frozen,
        nodes=int(np.clip(legs, 4, MOST_ARC_NODES)),
        rng=rng,
        on_step=lambda step: watch.step(step.stage, step.index, step.total, step.objective, step.state),
        **({} if splices else {"copies": 1, "sections": 1, "max_steps": 3200}),  # as many shaken copies in all
    )
    return Draft(arc.points) if arc.cost < path_cost(ground.surface, first.path) else first


METHODS = {
    "auto": Method(auto.draft, auto.finish, "converged"),
    "e-arc": Method(_first_guess, partial(_evolve, splices=True), "max_steps"),
    "anneal": Method(_first_guess, partial(_evolve, splices=False), "max_steps"),
    "grid": Method(_on_grid, lambda ground, trip, first, rng, watch: first, "converged"),
}
