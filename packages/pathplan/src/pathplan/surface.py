"""The ground as the kernels see it, and the cost of one straight leg on it.

Points are (row, column), with whole numbers at cell centres. Heights are bilinear between centres, so along a leg the
slope is linear within each patch of four centres. Friction is constant within each of its cells. A leg is integrated
piece by piece between those borders: nothing can hide between two samples.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from levelswarm.kernels import kernel
from pathplan.arrays import Array, Cells
from pathplan.fences import Fences, crosses_fence
from pathplan.laws import LEVEL, STEPS

TINY = 1e-9  # cells; a shorter piece of a leg is a rounding error
FRAME_REACH = 8.0  # cells; a longer leg is cut up where the size of the cells varies
HAIRPIN = 1.0  # the most that a route may turn within `min_leg`, as `turn` counts
MOST_DEGREES = 199.5
ABOUT_TURN = 180 / MOST_DEGREES

Frame = tuple[float, float, float]
"""(a, b, d): a step of (rows, columns) is (a columns + b rows, d rows) metres on square axes."""

# Hot kernels allocate nothing, so they can do without counting references to each array at each call.
hot = kernel(_nrt=False)
inlined = kernel(_nrt=False, forceinline=True)


class Surface(NamedTuple):
    rows: int
    columns: int
    heights: Cells  # empty on a level floor
    friction: Cells  # empty if there is none; infinite where nothing may pass
    subdivision: int  # friction cells along the side of one cell
    frames: Array  # a `Frame` at each of some evenly spaced points, from the first centre to the last
    frames_per_row: float
    frames_per_column: float
    law: Array  # see `laws.integral`
    least_rate: float  # of the law
    least_friction: float
    max_slope: float  # rise over run
    max_side_slope: float
    min_leg: float  # metres
    fences: Fences


@inlined
def frame_at(surface: Surface, row: float, column: float) -> Frame:
    frames = surface.frames
    if frames.shape[0] == 1:
        return frames[0, 0, 0], frames[0, 0, 1], frames[0, 0, 2]
    v = row * surface.frames_per_row
    i = max(0, min(int(v), frames.shape[0] - 2))
    v -= i
    if frames.shape[1] == 1:
        return _frame_between(frames, i, 0, v)
    u = column * surface.frames_per_column
    j = max(0, min(int(u), frames.shape[1] - 2))
    u -= j
    left, right = _frame_between(frames, i, j, v), _frame_between(frames, i, j + 1, v)
    return left[0] + u * (right[0] - left[0]), left[1] + u * (right[1] - left[1]), left[2] + u * (right[2] - left[2])


@inlined
def _frame_between(frames: Array, row: int, column: int, share: float) -> Frame:
    i, k, j = np.uint64(row), np.uint64(row + 1), np.uint64(column)
    return (
        frames[i, j, 0] + share * (frames[k, j, 0] - frames[i, j, 0]),
        frames[i, j, 1] + share * (frames[k, j, 1] - frames[i, j, 1]),
        frames[i, j, 2] + share * (frames[k, j, 2] - frames[i, j, 2]),
    )


@inlined
def metres(frame: Frame, down: float, across: float) -> float:
    x, y = frame[0] * across + frame[1] * down, frame[2] * down
    return math.sqrt(x * x + y * y)


@inlined
def turn(frame: Frame, down0: float, across0: float, down1: float, across1: float) -> float:
    """The share of one `HAIRPIN` that the angle between two steps uses, on the ground or in the grid.

    A full share is just under 200°, so that a path can still follow the contour after turning right round. An angle
    over 90° takes more than half, so no two hairpins fit in one.
    """
    cross = abs(down0 * across1 - across0 * down1)
    x0, x1 = frame[0] * across0 + frame[1] * down0, frame[0] * across1 + frame[1] * down1
    on_ground = (x0 * x1 + frame[2] ** 2 * down0 * down1) / (frame[0] * frame[2])
    degrees = math.degrees(math.atan2(cross, min(on_ground, down0 * down1 + across0 * across1)))
    return degrees / MOST_DEGREES if degrees <= 90.001 else 0.501 + (ABOUT_TURN - 0.501) * (degrees - 90) / 90


@inlined
def _corners(heights: Cells, row: int, column: int) -> tuple[float, float, float, float]:
    i, j, one = np.uint64(row), np.uint64(column), np.uint64(1)
    return (
        np.float64(heights[i, j]),
        np.float64(heights[i, j + one]),
        np.float64(heights[i + one, j]),
        np.float64(heights[i + one, j + one]),
    )


@inlined
def height_at(surface: Surface, row: float, column: float) -> float:
    """NaN in and beside a patch with no data."""
    if surface.heights.size == 0:
        return 0.0
    i, j = max(0, min(int(row), surface.rows - 2)), max(0, min(int(column), surface.columns - 2))
    z00, z01, z10, z11 = _corners(surface.heights, i, j)
    upper, lower = z00 + (column - j) * (z01 - z00), z10 + (column - j) * (z11 - z10)
    return upper + (row - i) * (lower - upper)


@inlined
def _mean_rate(law: Array, slope0: float, slope1: float) -> float:
    low, high = min(slope0, slope1) * STEPS + LEVEL, max(slope0, slope1) * STEPS + LEVEL
    middle = 0.5 * (low + high)
    low, high = min(max(min(low, middle - 0.5), 0.0), 2 * LEVEL - 2.0), max(high, middle + 0.5)
    high = max(min(high, 2 * LEVEL - 1.0), 1.0)
    i, k, one = np.uint64(int(low)), np.uint64(int(high)), np.uint64(1)
    below = law[i] + (low - int(low)) * (law[i + one] - law[i])
    return (law[k] + (high - int(high)) * (law[k + one] - law[k]) - below) / (high - low)


@inlined
def leg_floor(surface: Surface, run: float, rise: float) -> float:
    """The cost at an even slope, which under a convex law no leg with these ends can beat."""
    slope = rise / run
    if abs(slope) > surface.max_slope:
        return math.inf
    if not abs(slope) < LEVEL / STEPS - 1:
        return run * surface.least_rate * surface.least_friction
    i = np.uint64(int(slope * STEPS + LEVEL))
    return 0.999 * run * (surface.law[i + np.uint64(1)] - surface.law[i]) * surface.least_friction


@inlined
def _first_crossing(start: float, change: float) -> tuple[int, float, float]:
    """For a walk over unit cells: the first cell, the share of the leg at which it ends, and the share per cell."""
    cell = math.floor(start + (TINY if change >= 0 else -TINY))
    if abs(change) < TINY:
        return cell, math.inf, math.inf
    inverse = 1 / change
    return cell, (cell + (change > 0) - start) * inverse, abs(inverse)


@hot
def _edge_slope(heights: Cells, i: int, j: int, row: float, column: float, down: float, across: float) -> float:
    """In a patch with a void, only an edge between two known heights can be walked. Gives the rise per unit step."""
    z00, z01, z10, z11 = _corners(heights, i, j)
    if abs(down) < TINY and abs(row - round(row)) < 100 * TINY:
        return across * (z01 - z00 if round(row) == i else z11 - z10)
    if abs(across) < TINY and abs(column - round(column)) < 100 * TINY:
        return down * (z10 - z00 if round(column) == j else z11 - z01)
    return math.nan


@inlined
def _side_slope(frame: Frame, per_row: float, per_column: float, down: float, across: float) -> float:
    """The slope across a step, times the step's length."""
    east = per_column / frame[0]
    north = (per_row - frame[1] * east) / frame[2]
    return abs(east * frame[2] * down - north * (frame[0] * across + frame[1] * down))


@hot
def _tilts(surface: Surface, frame: Frame, row: float, column: float, down: float, across: float) -> bool:
    """Whether the ground across a leg is too steep anywhere."""
    i, next_row, row_share = _first_crossing(row, down)
    j, next_column, column_share = _first_crossing(column, across)
    done, limit = 0.0, surface.max_side_slope * metres(frame, down, across)
    while done < 1 - TINY:
        until = min(next_row, next_column, 1.0)
        top, left = max(0, min(i, surface.rows - 2)), max(0, min(j, surface.columns - 2))
        z00, z01, z10, z11 = _corners(surface.heights, top, left)
        twist = z00 - z01 - z10 + z11
        for share in (done, until):
            per_row = z10 - z00 + twist * (column + share * across - left)
            per_column = z01 - z00 + twist * (row + share * down - top)
            if _side_slope(frame, per_row, per_column, down, across) > limit:
                return True
        if next_row <= until + TINY:
            i, next_row = i + (1 if down > 0 else -1), next_row + row_share
        if next_column <= until + TINY:
            j, next_column = j + (1 if across > 0 else -1), next_column + column_share
        done = until
    return False


@inlined
def _slope_rate(surface: Surface, row: float, column: float, down: float, across: float, run: float) -> float:
    """The mean of the law along a leg."""
    i, next_row, row_share = _first_crossing(row, down)
    j, next_column, column_share = _first_crossing(column, across)
    done, total, per_metre = 0.0, 0.0, 1 / run
    while done < 1 - TINY:
        until = min(next_row, next_column, 1.0)
        top, left = max(0, min(i, surface.rows - 2)), max(0, min(j, surface.columns - 2))
        z00, z01, z10, z11 = _corners(surface.heights, top, left)
        twist = z00 - z01 - z10 + z11
        rise = (z10 - z00 + twist * (column - left)) * down + (z01 - z00 + twist * (row - top)) * across
        bend = 2 * twist * down * across
        if math.isnan(rise):
            rise, bend = _edge_slope(surface.heights, top, left, row, column, down, across), 0.0
        first, last = (rise + bend * done) * per_metre, (rise + bend * until) * per_metre
        if not (abs(first) <= surface.max_slope and abs(last) <= surface.max_slope):
            return math.inf
        total += (until - done) * _mean_rate(surface.law, first, last)
        past_row, past_column = next_row <= until + TINY, next_column <= until + TINY
        i += past_row * (1 if down > 0 else -1)
        j += past_column * (1 if across > 0 else -1)
        next_row = next_row + row_share if past_row else next_row
        next_column = next_column + column_share if past_column else next_column
        done = until
    return total


@inlined
def _friction_of(friction: Cells, i: int, j: int) -> float:
    return friction[max(0, min(i, friction.shape[0] - 1)), max(0, min(j, friction.shape[1] - 1))]


@hot
def _friction_rate(surface: Surface, row: float, column: float, down: float, across: float, run: float) -> float:
    """The mean of friction times the law along a leg. To touch the corner of an impassable cell is to enter it."""
    scale, friction = surface.subdivision, surface.friction
    i, next_row, row_share = _first_crossing((row + 0.5) * scale, down * scale)
    j, next_column, column_share = _first_crossing((column + 0.5) * scale, across * scale)
    step_i, step_j = 1 if down > 0 else -1, 1 if across > 0 else -1
    done, total = 0.0, 0.0
    rate = _mean_rate(surface.law, 0.0, 0.0)
    while done < 1 - TINY:
        until = min(next_row, next_column, 1.0)
        share, factor = until - done, _friction_of(friction, i, j)
        if surface.heights.size:
            rate = _slope_rate(
                surface, row + done * down, column + done * across, share * down, share * across, share * run
            )
        total += share * factor * rate
        past_row, past_column = next_row <= until + TINY, next_column <= until + TINY
        if not total < math.inf:
            return math.inf
        if (
            past_row
            and past_column
            and _friction_of(friction, i + step_i, j) + _friction_of(friction, i, j + step_j) == math.inf
        ):
            return math.inf
        if past_row:
            i, next_row = i + step_i, next_row + row_share
        if past_column:
            j, next_column = j + step_j, next_column + column_share
        done = until
    return total


@inlined
def inside(surface: Surface, row: float, column: float) -> bool:
    """Heights end at the outer centres; a level floor goes on to the edge of its cells."""
    rim = TINY if surface.heights.size else 0.5
    return -rim <= row <= surface.rows - 1 + rim and -rim <= column <= surface.columns - 1 + rim


@hot
def leg_cost(surface: Surface, row0: float, column0: float, row1: float, column1: float) -> float:
    """The cost of a straight leg; infinite if it breaks a limit or touches no-data."""
    if not (inside(surface, row0, column0) and inside(surface, row1, column1)):
        return math.inf
    down, across = row1 - row0, column1 - column0
    span = max(abs(down), abs(across))
    if span < TINY:
        return 0.0
    if surface.fences.segments.size and crosses_fence(surface.fences, row0, column0, row1, column1):
        return math.inf
    parts = 1
    if span > FRAME_REACH and surface.frames.shape[0] > 1:
        parts = int(span / FRAME_REACH) + 1
        down, across = down / parts, across / parts
    total = 0.0
    for part in range(parts):
        row, column = row0 + part * down, column0 + part * across
        frame = frame_at(surface, row + 0.5 * down, column + 0.5 * across)
        run = metres(frame, down, across)
        if surface.friction.size:
            total += run * _friction_rate(surface, row, column, down, across, run)
        elif surface.heights.size:
            total += run * _slope_rate(surface, row, column, down, across, run)
        else:
            total += run * _mean_rate(surface.law, 0.0, 0.0)
        if surface.max_side_slope < math.inf and total < math.inf:
            # On the border between two patches the ground has a slope on either hand.
            nudge = 10 * TINY if min(abs(down), abs(across)) < TINY else 0.0
            if _tilts(surface, frame, row, column, down, across) or (
                nudge > 0
                and _tilts(
                    surface,
                    frame,
                    row - nudge * (abs(down) < TINY),
                    column - nudge * (abs(across) < TINY),
                    down,
                    across,
                )
            ):
                return math.inf
        if total == math.inf:
            break
    return total


@hot
def _price_legs(surface: Surface, points: Array, costs: Array) -> None:
    for k in range(len(costs)):
        costs[k] = leg_cost(surface, points[k, 0], points[k, 1], points[k + 1, 0], points[k + 1, 1])


def leg_costs(surface: Surface, points: Array) -> Array:
    costs = np.empty(len(points) - 1)
    _price_legs(surface, np.ascontiguousarray(points, dtype=float), costs)
    return costs


def path_cost(surface: Surface, points: Array) -> float:
    return float(leg_costs(surface, points).sum())


def least_frame(surface: Surface) -> Frame:
    """A frame in which no step is longer than it is anywhere on the surface."""
    frames = surface.frames.reshape(-1, 3)
    wide, tall, leans = frames[:, 0].min(), frames[:, 2].min(), frames[:, 1] / frames[:, 0]
    shrink = 1 / (1 + np.abs(leans - leans.mean()).max() * wide / tall)
    return float(shrink * wide), float(shrink * wide * leans.mean()), float(shrink * tall)
