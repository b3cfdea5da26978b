"""The default method: a global search, a finer one along its result, then splicing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pathplan import laws
from pathplan.arrays import Array
from pathplan.ground import Ground
from pathplan.legs import path_cost
from pathplan.search import visibility
from pathplan.search.corridor import grown, search_along, search_corridor
from pathplan.search.finding import affordable, find_paths, relaxed
from pathplan.search.splice import splice
from pathplan.search.survey import survey
from pathplan.search.switchbacks import find_switchbacks
from pathplan.search.trip import Trip, Watch, cells_along, subdivided, trip_cost

CORRIDOR_WIDTH = 5.0
FINE_WORK = 2.5e6  # moves that the fine search may try on open terrain
GLOBAL_WORK = 1.5e7  # elsewhere, a small window gets a finer lattice in its global search
SPLICE_WORK = 16_000  # cells of path times rounds
FEWEST_ROUNDS, MOST_ROUNDS = 20, 100
HARD_GROUND = 10  # times the work where there are corners to find: friction, fences or limits
MOST_CORNERS = 15_000  # the time of the exact search grows with their square


@dataclass(frozen=True)
class Draft:
    """A path from the global stage, and what remains to be done with it."""

    path: Array
    fine: bool = False  # the fine search has run
    exact: bool = False
    lower_bound: float | None = None


def _is_open(ground: Ground) -> bool:
    """Whether slope and voids alone decide the cost."""
    surface = ground.surface
    plain = not (surface.friction.size or surface.fences.segments.size or ground.limits_slope)
    return plain and surface.min_leg <= 2 * ground.cell


def draft(ground: Ground, trips: Sequence[Trip], watch: Watch) -> list[Draft | None]:
    """A first path for each trip. The trips share their start."""
    if 0 < ground.surface.max_slope < math.inf:
        return [None if path is None else Draft(path, fine=True) for path in find_switchbacks(ground, trips, watch)]
    if len(trips) == 1:
        quick = None
        if visibility.is_uniform(ground):
            quick = _by_corners(ground, trips[0], None)
        elif _is_open(ground):
            quick = _by_survey(ground, trips[0], watch)
        if quick is not None:
            return [quick]
    paths = find_paths(ground, relaxed(ground), trips, watch, first=affordable(ground, GLOBAL_WORK))
    return [None if path is None else Draft(path) for path in paths]


def _by_corners(ground: Ground, trip: Trip, guide: Array | None) -> Draft | None:
    """Among too many corners, only those nearest to a guiding path are tried."""
    surface, corners = ground.surface, visibility.find_corners(ground)
    complete = len(corners) <= MOST_CORNERS
    if not complete:
        if guide is None:
            return None
        distances = KDTree(subdivided(guide, 1.0)).query(corners[:, :2])[0]
        corners = corners[np.argsort(distances, kind="stable")[:MOST_CORNERS]]
    path = visibility.shortest_path(surface, trip, corners)
    if path is None or (cost := trip_cost(surface, trip, path)) == math.inf:
        return None
    proven = complete and not (surface.heights.size or surface.fences.segments.size or surface.subdivision > 1)
    bound = visibility.without_nudges(ground, cost) if proven and surface.frames.size == 3 else None
    return Draft(path, exact=True, lower_bound=bound)


def _by_survey(ground: Ground, trip: Trip, watch: Watch) -> Draft | None:
    cells = survey(ground.surface, laws.rates(ground.law, True), trip.start, trip.goal, CORRIDOR_WIDTH)
    path = None if cells is None else search_corridor(ground, trip, grown(ground, cells, 1), FINE_WORK, watch)
    return None if path is None else Draft(path, fine=True)


def finish(ground: Ground, trip: Trip, first: Draft, rng: np.random.Generator, watch: Watch) -> Draft:
    """Bring a draft to any angle. The result is never dearer."""
    if first.exact or watch.stopped:
        return first
    surface, options = ground.surface, [first.path, np.array([trip.start, trip.goal])]
    effort = 1 if _is_open(ground) else HARD_GROUND
    if not first.fine:
        taut = _by_corners(ground, trip, first.path) if visibility.is_uniform(ground) else None
        if taut is not None and path_cost(surface, taut.path) <= path_cost(surface, first.path) * (1 + 1e-4):
            return taut
        finer = search_along(ground, trip, first.path, watch, work=effort * FINE_WORK)
        options += [] if finer is None else [finer]
    path = min(options[::-1], key=lambda path: path_cost(surface, path))
    rounds = np.clip(effort * SPLICE_WORK / (1 + cells_along(path)), FEWEST_ROUNDS, MOST_ROUNDS * min(effort, 2))
    return Draft(splice(ground, trip, path, int(rounds), rng, watch))
