"""The demo's examples: their inputs, their commands, and the figures that are read from their reports."""

from __future__ import annotations

import math
import statistics
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

Report = dict[str, Any]
Figures = dict[str, str]


@dataclass(frozen=True)
class Example:
    """One section of the page.

    Attributes:
        name: The last command's preview is `<name>-preview.png`.
        commands: Those of `package`, without its name.
        figures: Labelled values, from the last command's JSON line.
        inputs: For each file that the commands read, a function that writes it.
    """

    name: str
    package: str
    title: str
    about: str
    commands: tuple[str, ...]
    figures: Callable[[Report], Figures]
    inputs: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)

    @property
    def preview(self) -> str:
        """The picture's file."""
        return f"{self.name}-preview.png"

    def lines(self) -> list[str]:
        """The commands as a user types them after `levelswarm`."""
        *first, last = (f"{self.package} {command}" for command in self.commands)
        return [*first, f"{last} --preview {self.preview}"]


def _write_photo(name: str, path: Path) -> None:
    from skimage import data

    from levelswarm.images import write_image

    write_image(path, getattr(data, name)())


def _write_terrain(path: Path) -> None:
    import numpy as np
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as sample:
        np.save(path, sample["elevation"])


def _phantom() -> bytes:
    return files(__package__).joinpath("phantom.toml").read_bytes()


def _objects(report: Report) -> Figures:
    chosen = report["parameters"]
    return {
        "Objects": f"{report['objects']:,}",
        "Area covered": f"{report['object_share']:.1%}",
        "Chosen by itself": f"{chosen['object']} objects, {chosen['channel']}, {chosen['diameter']:.0f} px across",
    }


def _circles(report: Report) -> Figures:
    radii = [circle["r"] for circle in report["circles"]]
    return {
        "Circles": f"{report['count']:,}",
        "Radii": f"{min(radii):.1f} to {max(radii):.1f} px",
        "Median error of a radius": f"{statistics.median(c['r_error'] for c in report['circles']):.2f} px, as fitted",
    }


def _route(report: Report) -> Figures:
    hours, minutes = divmod(round(60 * report["hours"]), 60)
    return {
        "Walking time": f"{hours} h {minutes} min",
        "Length": f"{report['length_m'] / 1000:.1f} km",
        "Ascent": f"{report['ascent_m']:,.0f} m",
        "Steepest slope": f"{report['max_slope_deg']:.1f}°",
    }


def _part(report: Report) -> Figures:
    return {
        "Compliance": f"{report['compliance']:.1f} N·mm",
        "Lower bound for any design": f"{report['lower_bound']:.1f} N·mm",
        "Material": f"{report['volume_fraction']:.0%} of the plate",
        "Largest stress": f"{report['max_stress']:.0f} MPa",
    }


def _absorption(report: Report) -> Figures:
    truths = tomllib.loads(_phantom().decode())["phantom"]["inclusion"]
    figures = {"Inclusions found": f"{len(report['inclusions'])} of {len(truths)}"}
    for number, found in enumerate(report["inclusions"], 1):
        truth = min(truths, key=lambda truth: math.dist(truth["centre_mm"], (found["x_mm"], found["y_mm"])))
        value = f"{found['mua']:.4f} ({found['mua_low']:.4f} to {found['mua_high']:.4f})"
        figures[f"Absorption {number}, per mm"] = f"{value}; truly {truth['mua_per_mm']:.4f}"
    return figures | {"Residual over noise": f"{report['residual_over_noise']:.2f}"}


_COINS = {"coins.png": partial(_write_photo, "coins")}
EXAMPLES = (
    Example(
        "coins",
        "segmentation",
        "Objects in uneven light",
        "A photograph of coins from Pompeii, as scikit-image ships it. The ground darkens toward one corner.",
        ("segment coins.png --instances -o coins-labels.png -o coins-objects.csv",),
        _objects,
        _COINS,
    ),
    Example(
        "tissue",
        "segmentation",
        "Nuclei in stained tissue",
        "Glands of a colon from scikit-image: blue nuclei under a brown stain. The options are the same as for coins.",
        ("segment tissue.png --instances -o tissue-labels.png -o tissue-objects.csv",),
        _objects,
        {"tissue.png": partial(_write_photo, "immunohistochemistry")},
    ),
    Example(
        "part",
        "topopt",
        "A stiff, light part",
        "A steel plate, held along its left edge and loaded on its right one, keeps only the material that works.",
        ("example cantilever", "optimize cantilever.toml -o cantilever.vtu -o cantilever.svg"),
        _part,
    ),
    Example(
        "route",
        "pathplan",
        "The quickest walk over the hills",
        "Elevations around the Jacksboro fault in Tennessee, as matplotlib ships them. Coordinates are in metres.",
        # The cells are 3 seconds of arc, at 36.6° north.
        ("plan jacksboro.npy --cell-size 74.6,92.5 --start 3000,21000 --goal 24000,13000 -o route.csv",),
        _route,
        {"jacksboro.npy": _write_terrain},
    ),
    Example(
        "circles",
        "circledetect",
        "Circles, to a fraction of a pixel",
        "scikit-image's coins, with no range of radii and no count given.",
        ("detect coins.png -o circles.csv",),
        _circles,
        _COINS,
    ),
    Example(
        "scan",
        "qpat",
        "Light absorption from a photoacoustic scan",
        "A simulated, noisy scan of three absorbers, so the truth is known. The map comes with its uncertainty.",
        ("simulate phantom.toml -o scan.hdf5", "reconstruct scan.hdf5 --setup phantom.toml -o absorption.npz"),
        _absorption,
        {"phantom.toml": lambda path: path.write_bytes(_phantom())},
    ),
)
