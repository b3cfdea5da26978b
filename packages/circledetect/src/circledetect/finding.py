"""The library's one function."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circledetect import auto
from circledetect.listing import list_circles, read_region
from circledetect.measuring import CONTRAST
from circledetect.result import Detection
from circledetect.scene import Scene, as_pixels, make_scene
from circledetect.wishes import METHODS, Wishes
from levelswarm.errors import check_choice
from levelswarm.steps import OnStep, Step


def find_circles(
    image: ArrayLike,
    *,
    method: str = "auto",
    min_radius: float | None = None,
    max_radius: float | None = None,
    count: int | None = None,
    outer_only: bool = False,
    polarity: str = "any",
    region: ArrayLike | None = None,
    sensitivity: float = 0.5,
    edges: bool = False,
    rng: Any = 0,
    on_step: OnStep | None = None,
) -> Detection:
    """Find the circles in an image.

    Args:
        image: (rows, columns), or with a last axis of grey or RGB and perhaps alpha, in any real type.
        method: "auto", "cab" or "auto+cab".
        min_radius: In pixels. By default 4, or 0.4% of the longer side if that is more.
        max_radius: In pixels. By default the longer side.
        count: Keep at most this many, the best.
        outer_only: Leave out circles that lie in another.
        polarity: "dark" or "bright" keeps the circles that are so against their ground.
        region: Where centres may lie: (x, y, width, height), or a mask of the image's rows and columns.
        sensitivity: From 0 to 1. Circles whose score is above 1 - sensitivity are kept.
        edges: The image is an edge map: thin lines on a plain ground.
        rng: A seed or a numpy generator, for the swarm. "auto" draws no random numbers.
        on_step: Called as the search goes on; `Step.state` is the `Detection` so far. Return true to stop.

    Raises:
        InputError: The image or an option is not valid. It is a `ValueError`.
    """
    check_choice("method", method, METHODS)
    wishes = Wishes(min_radius, max_radius, count, outer_only, polarity, sensitivity, edges)
    pixels = as_pixels(image)
    shape = pixels.shape[0], pixels.shape[1]
    radii, allowed = wishes.radii(shape), read_region(region, shape)
    scene = make_scene(pixels, *radii, edges)

    def detection(answer: auto.Answer | None, stop: str) -> Detection:
        if answer is None:
            return Detection((), shape, *radii, stop)
        rows = answer()
        if edges:  # a line has the same ground on both sides
            rows[:, CONTRAST] = -1 if scene.pose.invert else 1
        return Detection(list_circles(rows, wishes, radii, allowed), shape, *radii, stop)

    answer = None
    total, answers = _start(method, scene, min(max(1 - sensitivity, 0.02), 1 - 1e-9), rng)
    for index, answer in enumerate(answers, 1):
        if on_step and on_step(Step(index, total, state=detection(answer, "done"), stage=method)) and index < total:
            return detection(answer, "stopped")
    return detection(answer, "done")


def _start(method: str, scene: Scene, least_score: float, rng: Any) -> tuple[int, Iterator[auto.Answer]]:
    """The number of steps that a method takes, and its answer after each."""
    if method == "auto":
        return len(scene.levels), auto.search(scene, least_score, auto.Stages())
    from circledetect import cab  # late, since the optimizers are slow to import

    generator = np.random.default_rng(rng)
    if method == "cab":
        return cab.REPORTS, cab.search(scene, least_score, generator)
    stages = auto.Stages(leftovers=partial(cab.propose_from_leftovers, rng=generator))
    return len(scene.levels), auto.search(scene, least_score, stages)
