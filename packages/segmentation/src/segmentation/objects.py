"""From a mask to numbered objects."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from segmentation.filters import blur
from segmentation.flooding import Labels, flood
from segmentation.intensity import Mask
from segmentation.signals import Signal


def split_objects(mask: Mask, signal: Signal, radius: float) -> Labels:
    """One label for each object, with touching ones split at their necks."""
    depth = blur(ndimage.distance_transform_edt(mask, signal.sides), 0.1 * radius / np.array(signal.sides))
    return flood(depth / np.float32(radius), mask, 0.03, 0.05)


def filter_objects(
    mask: Mask,
    labels: Labels | None,
    spacing: tuple[float, ...],
    *,
    min_area: float = 0.0,
    max_area: float = math.inf,
    exclude_border: bool = False,
) -> Labels:
    """The objects that pass, numbered from 1 in reading order. Without labels, they are the mask's connected parts."""
    labels = ndimage.label(mask)[0] if labels is None else labels
    cells = np.flatnonzero(labels != 0)
    owners = labels.ravel()[cells]
    areas = np.bincount(owners, minlength=1) * math.prod(spacing)
    kept = (areas > 0) & (areas >= min_area * (1 - 1e-9)) & (areas <= max_area * (1 + 1e-9))
    if exclude_border:
        for axis in np.flatnonzero(np.array(labels.shape) > 1):
            kept[labels.take([0, -1], axis)] = False
    firsts = np.full(len(areas), labels.size)
    np.minimum.at(firsts, owners, cells)
    order = np.argsort(firsts, kind="stable")
    numbers = np.zeros(len(areas), np.int32)
    numbers[order[kept[order]]] = np.arange(1, kept.sum() + 1)
    return numbers[labels]
