"""Recognising stained tissue, and the haematoxylin that marks its nuclei."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from segmentation.intensity import Array, Grey, by_slabs, finite_range, sample
from segmentation.picture import Picture

_GLARE = 0.25  # added to the light before the logarithm, so that the darkest pixels do not swamp the rest
# Weights of the red, green and blue densities. With no counterstain, green shows nuclei best; eosin absorbs it too.
_ALONE = np.array([1.0, 1.0, -0.5])
_BESIDE_EOSIN = np.array([1.0, -0.1, -0.4])


@dataclass(frozen=True)
class Slide:
    """A colour picture read as light passed through a specimen, or as the negative of one."""

    picture: Picture
    black: float
    white: float

    @classmethod
    def of(cls, picture: Picture, *, negative: bool) -> Slide:
        """The picture's own darkest and lightest values stand for no light and for all of it."""
        low, high = finite_range(picture.pixels)
        return cls(picture, high, low) if negative else cls(picture, low, high)

    def light(self, pixels: Array) -> Grey:
        """The share of the light that passed."""
        light = np.subtract(pixels, self.black, dtype=np.float32)
        light /= (self.white - self.black) or 1.0
        return np.clip(light, 0, 1, out=light)

    def looks_stained(self) -> bool:
        """Whether it is light, partly blue or purple, and otherwise in the pinks and browns of counterstains."""
        red, green, blue = 1 - self._sample().T
        if not len(red) or np.median(red + green + blue) > 3 * 0.62:
            return False
        purple = (green > blue + 0.06) & (red > 0.55 * green) & (green > 0.7 * red)
        foreign = (green < np.minimum(red, blue) - 0.08) | (green < 0.6 * red - 0.05)  # greens, and a sky's blue
        return bool(purple.mean() > 0.005 and foreign.mean() < 0.02)

    def counterstain(self) -> float:
        """From 0 where the densities vary along one colour to 1 where they clearly vary along two."""
        densities = -np.log(self._sample() + _GLARE)
        if len(densities) < 4:
            return 0.0
        _, second, first = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(densities.T)), 1e-12))
        return round(float(np.clip((second / first - 0.13) / 0.05, 0, 1)), 2)

    def haematoxylin(self, counterstain: float) -> Grey:
        """The nuclear stain's optical density, up to a factor and a constant."""
        weights = (counterstain * _BESIDE_EOSIN + (1 - counterstain) * _ALONE).astype(np.float32)

        def density(rows: slice) -> Array:
            light = self.light(self.picture.pixels[rows])
            light += _GLARE
            logs = np.log(light, out=light)
            return -(weights[0] * logs[..., 0] + weights[1] * logs[..., 1] + weights[2] * logs[..., 2])

        return by_slabs(self.picture.shape, np.float32, density)

    def _sample(self) -> Grey:
        light = self.light(sample(self.picture.pixels, len(self.picture.shape), 10_000).reshape(-1, 3))
        return light[np.isfinite(light).all(axis=1)]
