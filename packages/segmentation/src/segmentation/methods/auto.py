"""The default: each pixel is judged between its own ground and the nearest peak, and one exact cut decides them all."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from skimage.filters import threshold_otsu

from levelswarm.levelset import CutSolver
from segmentation.filters import blur, dilate, resample, shrink
from segmentation.intensity import Array, Grey, Mask, by_slabs, sample
from segmentation.light import ground_level
from segmentation.regions import fill_holes
from segmentation.result import Segmentation
from segmentation.signals import HAEMATOXYLIN, Signal


@dataclass(frozen=True)
class Recipe:
    """The constants of the method. Lengths are in the objects' radius, and levels in their typical contrast."""

    smoothing: float = 0.03  # of the pixels that are judged
    halo: float = 0.5  # around an object, which does not count as ground
    window: float = 4.5  # of the ground's mean
    rough: float = 0.17  # the level above which a pixel does not count as ground
    reach: float = 0.55  # within which the nearest peak is sought
    peak_share: float = 0.3  # an outline lies this far from the ground to the nearest peak,
    lift: float = 0.057  # plus this,
    floor: float = 0.2  # and no lower than this
    clutter: float = 1.0  # plus this many standard deviations of the ground
    sharpening: float = 0.2  # the weight of a band-pass term, which draws outlines to the steepest slope
    band: float = 0.42  # and its width
    length: float = 0.015  # the weight of an outline's length,
    noise_length: float = 0.5  # plus this for each unit of pixel noise
    hole: float = 1.0  # gaps up to this radius are filled


PLAIN = Recipe()
# Nuclei in tissue stand on cytoplasm and fibres, and are often pale inside.
TISSUE = Recipe(
    smoothing=0.06,
    halo=0.09,
    window=7,
    rough=0.59,
    reach=0.7,
    lift=0.07,
    floor=0.16,
    clutter=1.7,
    sharpening=0.25,
    band=1.6,
    length=0.04,
    hole=1.6,
)

_CELLS_PER_RADIUS = 3.0  # of the coarse grid on which the levels are found


@dataclass(frozen=True)
class Levels:
    """The signal's value at which a pixel is undecided, and the local contrast, on a coarse grid."""

    threshold: Grey
    gain: Grey
    contrast: float


def segment_auto(
    signal: Signal,
    radius: float,
    *,
    smoothness: float | None = None,
    contrast: float | None = None,
    recipe: Recipe | None = None,
) -> Segmentation:
    """Segment objects of about this radius. `contrast` is their typical height over the ground, in stored values."""
    recipe = recipe or (TISSUE if signal.channel == HAEMATOXYLIN else PLAIN)
    levels = find_levels(signal, radius, recipe, None if contrast is None else contrast / signal.span)
    if smoothness is None:
        smoothness = recipe.length * radius + recipe.noise_length * pixel_noise(signal.filled) / levels.contrast
    data = _data_term(signal, levels, recipe.smoothing * radius)
    solver = CutSolver(data.shape, smoothness, signal.sides)
    cut = solver.certify(solver.solve(data.__getitem__), data.__getitem__)
    del solver
    mask = fill_holes(cut.mask, ball_volume(recipe.hole * radius, data.ndim) / math.prod(signal.sides))
    parameters = {"smoothness": smoothness, "contrast": levels.contrast * signal.span}
    bound_of = "the cut for the levels found, before holes are filled"
    return Segmentation(
        mask, objective=cut.energy, lower_bound=cut.lower_bound, bound_of=bound_of, parameters=parameters
    )


def ball_volume(radius: float, ndim: int) -> float:
    """The area of a disc, or the volume of a ball."""
    return math.pi * radius**2 * (1 if ndim == 2 else 4 * radius / 3)


def pixel_noise(values: Grey) -> float:
    """The standard deviation of white noise, from second differences along the rows. Edges are too few to count."""
    if values.shape[-1] < 3:
        return 0.0
    before, here, after = (
        sample(values[..., start : values.shape[-1] - 2 + start], count=20_000) for start in range(3)
    )
    return float(np.quantile(np.abs(before - 2 * here + after), 0.7)) / (1.036 * math.sqrt(6))


def find_levels(signal: Signal, radius: float, recipe: Recipe, contrast: float | None) -> Levels:
    """Where outlines lie, from the ground's level and the nearest peak."""
    extent = np.multiply(signal.values.shape, signal.sides)
    shape = np.minimum(np.ceil(extent * _CELLS_PER_RADIUS / radius), signal.values.shape).astype(int).tolist()
    cells = radius * np.divide(shape, extent)  # in a radius, along each axis
    values = blur(shrink(signal.filled, shape), 0.12 * cells)
    known = True if signal.filled is signal.values else shrink(np.isfinite(signal.values), shape) > 0.5
    rough, given = _first_guess(values, cells), contrast
    for _ in range(2):
        ground = (dilate(rough, recipe.halo * cells) == 0) & known
        ground = ground if ground.mean() > 0.1 else ~rough  # crowded objects leave no room for a halo
        level = ground_level(values, ground, recipe.window * cells)
        height = values - level
        rough = height > recipe.rough * (given or _quantile(height, rough, 0.5))
    contrast = given or _quantile(height, rough, 0.7)
    clutter = math.sqrt(np.square(sample(height)[sample(ground)]).mean()) if sample(ground).any() else 0.0
    peak = blur(dilate(height, recipe.reach * cells), 0.3 * cells)
    least = recipe.floor * contrast + recipe.clutter * clutter
    level += np.maximum(recipe.peak_share * peak + recipe.lift * contrast, least)
    level -= recipe.sharpening * (values - blur(values, recipe.band * cells))
    return Levels(level, np.maximum(peak, 0.5 * contrast), contrast)


def _quantile(height: Grey, where: Mask, share: float) -> float:
    """A quantile of some cells' height, which is never zero."""
    chosen = height[where]
    return max(float(np.quantile(chosen[:: 1 + len(chosen) // 50_000], share)) if len(chosen) else 0.0, 1e-6)


def _first_guess(values: Grey, cells: Array) -> Mask:
    """Otsu's threshold of the values or of their height over the local mean, whichever cuts along steeper edges.

    The first fails in uneven light, and the second hollows objects that are much larger than the rest.
    """
    flat = values - ground_level(values, np.ones(values.shape, bool), 4 * cells)
    plain, levelled = (field > threshold_otsu(sample(field).ravel()) for field in (values, flat))
    return plain if _steepness(values, plain) > _steepness(values, levelled) else levelled


def _steepness(values: Grey, mask: Mask) -> float:
    """The mean step of the values across a mask's outline."""
    total, count = 0.0, 0
    for axis in range(values.ndim):
        field, inside = values.swapaxes(0, axis), mask.swapaxes(0, axis)
        crossed = np.nonzero(inside[1:] != inside[:-1])
        total, count = total + float(np.abs(field[1:][crossed] - field[:-1][crossed]).sum()), count + len(crossed[0])
    return total / max(count, 1)


def _data_term(signal: Signal, levels: Levels, smoothing: float) -> Grey:
    shape = signal.values.shape
    threshold, gain = resample(levels.threshold, shape), resample(levels.gain, shape)
    values = blur(signal.filled, smoothing / np.array(signal.sides))

    def term(rows: slice) -> Array:
        cost = np.maximum((threshold[rows] - values[rows]) / gain[rows], -1)
        return cost if signal.filled is signal.values else np.where(np.isnan(signal.values[rows]), 0, cost)

    return by_slabs(shape, np.float32, term)
