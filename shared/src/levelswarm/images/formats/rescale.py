"""The linear map from stored numbers to physical values that medical formats carry."""

from __future__ import annotations

import math

import numpy as np

from levelswarm.images.image import Array


def rescale(values: Array, slope: float, intercept: float) -> Array:
    """`slope * values + intercept`. Whole numbers stay integers, in a type that holds them."""
    if (slope, intercept) == (1, 0):
        return values
    if not (math.isfinite(slope) and math.isfinite(intercept)):
        raise ValueError(f"its values are scaled by {slope} and shifted by {intercept}")
    if values.dtype.kind in "iu" and slope.is_integer() and intercept.is_integer():
        low, high = int(values.min()), int(values.max())
        largest = max(-low, high, 1) * abs(slope) + abs(intercept)
        for whole in (np.int16, np.int32):
            if largest <= np.iinfo(whole).max:
                return np.multiply(values, int(slope), dtype=whole, casting="unsafe") + int(intercept)
    scaled = values.astype(np.result_type(values.dtype, np.float32))
    scaled *= slope
    scaled += intercept
    return scaled
