"""The shape model from start to end: rounds of `evolve`, between which outlines are redrawn or dropped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from levelswarm.levelset import evolve
from qpat.arrays import Array, Mask
from qpat.methods.edges import level_lines, sharp_edges, smoothed_outline
from qpat.methods.field import SmoothField
from qpat.methods.fronts import Figure, Fronts
from qpat.methods.outline import Outline
from qpat.physics.grid import Grid
from qpat.physics.light import Lighting
from qpat.problem import Problem

MOST_ROUNDS = 12
_MOST_OUTLINES, _MOST_CORNERS = 40, 2500
_LEAST_SIGNIFICANCE = 7.0  # an outline free to follow the noise reaches about 5


def fit_shapes(problem: Problem, start: Lighting, report: Callable[[Array, Array], bool | None]) -> Fronts | None:
    """The model at its last figure, or None if the map has too many edges to be a few shapes.

    `report` gets the map and the residual after each round, and ends the fit by returning true.
    """
    edges = sharp_edges(start.mua, start.fluence * problem.sound.sensitivity, problem.inside, problem.grid)
    if len(edges) > _MOST_OUTLINES or sum(len(outline.corners) for outline, _ in edges) > _MOST_CORNERS:
        return None
    field = SmoothField(problem.sound, start)
    fronts = Fronts(problem, field, _first_figure(problem, field, edges, start.mua))
    for index in range(MOST_ROUNDS):
        run = evolve(fronts, fronts.start, fronts, max_steps=1)
        figure, known = fronts.figure_at(run.phi), fronts.fit_at(run.phi)
        keep = fronts.step_significance() > (_LEAST_SIGNIFICANCE if index else 0)
        tidied = _tidied(figure, keep, problem.grid)
        fronts = Fronts(problem, field, tidied or figure, None if tidied else known)
        gain = run.history[0] - run.energy
        is_small = gain < 3 + 0.02 * sum(len(outline.corners) for outline in figure.outlines)
        fronts.is_settled = is_small and index > 0 and not tidied
        if report(fronts.lighting.mua, fronts.residual) or fronts.is_settled:
            break
    return fronts


def _first_figure(problem: Problem, field: SmoothField, edges: list[tuple[Outline, float]], mua: Array) -> Figure:
    """The outlines, with the values that best match the pixel model close to them."""
    outlines, inside = tuple(outline for outline, _ in edges), problem.inside
    areas = [outline.coverage(problem.grid) for outline in outlines]
    steps = np.array([step for _, step in edges])
    if edges:
        fine = np.array([(part - ndimage.gaussian_filter(part, 4))[inside] for part in (mua, *areas)])
        steps = np.linalg.lstsq(fine[1:].T, fine[0], rcond=1e-3)[0]
    ground = np.median((mua - sum(step * area for step, area in zip(steps, areas, strict=True)))[inside])
    return Figure(outlines, np.r_[ground, steps], np.zeros(field.precision.shape))


def _tidied(figure: Figure, keep: Mask, grid: Grid) -> Figure | None:
    """The figure with even, untangled outlines and only those to keep; None if it is so already."""
    parts = [redrawn(outline, grid) if kept else [] for outline, kept in zip(figure.outlines, keep, strict=True)]
    if all(len(new) == 1 and new[0][0] is old for new, old in zip(parts, figure.outlines, strict=True)):
        return None
    steps = [sense * step for new, step in zip(parts, figure.values[1:], strict=True) for _, sense in new]
    outlines = tuple(outline for new in parts for outline, _ in new)
    return replace(figure, outlines=outlines, values=np.r_[figure.values[0], steps])


def redrawn(outline: Outline, grid: Grid) -> list[tuple[Outline, int]]:
    """A front that has crossed itself is traced again from what it covers, so it can split or open a hole (-1)."""
    if outline.area < grid.pixel**2:
        return []
    around = Grid.around(outline.corners, grid.pixel / 2, margin=2)
    covered = outline.coverage(around)
    if covered.min() > -0.2 and covered.max() < 1.2:
        return [(outline if outline.is_even else Outline.through(outline.corners, grid.pixel), 1)]
    loops = [smoothed_outline(line, grid.pixel) for line in level_lines(covered.clip(0, 1), around, 0.5)]
    inward = [around.sample(covered, loop.corners - around.pixel * loop.normals).mean() for loop in loops]
    return [(loop, 1 if filled > 0.5 else -1) for loop, filled in zip(loops, inward, strict=True)]
