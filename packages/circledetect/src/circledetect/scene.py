"""An image made ready for a search: checked, in its standard pose, and as a pyramid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from circledetect.arrays import Pixels
from circledetect.edges import Edges, find_edges
from circledetect.line_maps import find_lines
from circledetect.pose import Pose, standard_pose
from circledetect.pyramid import Level, build_pyramid
from circledetect.wishes import LEAST_RADIUS, usual_least_radius
from levelswarm.errors import InputError

SMALLEST_SIDE = 8


@dataclass(frozen=True)
class Scene:
    """What every method starts from. The radii bound the search, in pixels of the image."""

    image: Pixels
    pose: Pose
    levels: list[Level]
    least_radius: float
    most_radius: float
    is_edge_map: bool

    def edges(self, level: Level) -> Edges:
        """The edge points of one level."""
        return find_lines(level) if self.is_edge_map else find_edges(level)


def make_scene(image: Pixels, least_radius: float, most_radius: float, is_edge_map: bool) -> Scene:
    """Prepare checked pixels. A blank image, or one too small for a circle, gives no levels.

    A large image is shrunk until the smallest circle sought has about `LEAST_RADIUS`.
    """
    pose = standard_pose(image)
    if is_edge_map:  # the lines are the rarer of dark and bright, and too thin for the pose's sample
        pose = replace(pose, invert=2 * float(image.mean()) > float(image.min()) + float(image.max()))
    finest = min(least_radius, usual_least_radius(image.shape))  # asking for large circles must not cost precision
    shrink = max(1, min(int(finest / LEAST_RADIUS + 0.4), min(image.shape[:2]) // SMALLEST_SIDE))
    levels = build_pyramid(image, pose, shrink) if min(image.shape[:2]) >= SMALLEST_SIDE else []
    return Scene(image, pose, levels, least_radius, most_radius, is_edge_map)


def as_pixels(image: ArrayLike) -> Pixels:
    """A read-only (rows, columns, 1 or 3) array of uint8, uint16 or float32, which shares memory where it can.

    Transparent pixels are laid over black or white, whichever is further from the opaque ones. Values that are not
    finite become the median.
    """
    try:
        pixels = np.asarray(image)
    except ValueError as error:
        raise InputError("the image must be an array with rows of equal length.") from error
    if pixels.dtype.kind not in "biuf":
        raise InputError(
            f"the image must be an array of real numbers, not {type(image).__name__} of {pixels.dtype}. "
            "Read a file with levelswarm.images.read_image(path).pixels."
        )
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or pixels.shape[2] > 4 or pixels.size == 0:
        raise InputError(
            f"the image must be (rows, columns) or (rows, columns, 1 to 4 channels), not {np.shape(image)}. "
            "Pass a stack one slice at a time, with the channels last."
        )
    if pixels.shape[2] in (2, 4):
        pixels = flatten_alpha(pixels[..., :-1], pixels[..., -1])
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    if pixels.dtype not in (np.uint8, np.uint16):
        pixels = _as_singles(pixels)
    view = np.ascontiguousarray(pixels).view()
    view.flags.writeable = False  # so that kernels compile once, whatever the caller's array allows
    return view


def flatten_alpha(colour: Pixels, alpha: Pixels) -> Pixels:
    """Lay (rows, columns, channels) over the ground that shows its opaque parts best."""
    if not alpha.min() < alpha.max():
        return colour
    values, opacity = _as_singles(colour), _as_singles(alpha)[..., None]
    is_bright = (values * opacity).sum() > 0.5 * opacity.sum() * values.shape[2]
    return values * opacity + (0 if is_bright else 1) * (1 - opacity)


def _as_singles(pixels: Pixels) -> Pixels:
    """From 0 to 1, so that float32 keeps the contrast whatever the offset and size of the values."""
    finite = np.isfinite(pixels)
    if not finite.all():
        pixels = np.where(finite, pixels, np.median(pixels[finite]) if finite.any() else 0)
    exact = np.float32 if pixels.dtype.itemsize <= 2 or pixels.dtype == np.float32 else np.float64
    values = np.multiply(pixels, 0.5, dtype=exact)  # halved, so that the range cannot overflow
    values -= values.min()
    values /= values.max() or 1
    return values.astype(np.float32, copy=False)
