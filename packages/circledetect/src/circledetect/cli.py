"""The `circledetect` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from circledetect.calibration import parse_scale
from circledetect.wishes import METHODS, Wishes, check_box
from levelswarm.command import CommonOptions, common_options, make_app, parse_numbers, run_batch

app = make_app("circledetect", "Every circle in a photo, with nothing to tune.")


@app.command()
@common_options(METHODS)
def detect(
    images: Annotated[list[Path], Argument(metavar="IMAGE...", help="Image files, or folders of them.")],
    common: CommonOptions,
    min_radius: Annotated[
        float | None, Option(metavar="PIXELS", help="Default: 4, or 0.4% of the longer side if that is more.")
    ] = None,
    max_radius: Annotated[float | None, Option(metavar="PIXELS", help="Default: the longer side.")] = None,
    count: Annotated[int | None, Option(metavar="N", help="Keep at most N circles an image, the best.")] = None,
    outer_only: Annotated[bool, Option("--outer-only", help="Leave out circles that lie in another.")] = False,
    polarity: Annotated[str, Option(metavar="any|dark|bright", help="Against the circle's ground.")] = "any",
    region: Annotated[
        str | None, Option(metavar="X,Y,W,H|MASK", help="Where centres may lie: a rectangle, or a mask image.")
    ] = None,
    sensitivity: Annotated[
        float, Option(metavar="0..1", help="Higher finds weaker circles, and more wrong ones.")
    ] = 0.5,
    edges: Annotated[bool, Option("--edges", help="The image is an edge map already.")] = False,
    scale: Annotated[
        str | None, Option(metavar="SIZE", help="Of a pixel, as 0.05mm or 25.75mm/340px. Default: the file's own.")
    ] = None,
    crops: Annotated[str | None, Option(metavar="FOLDER", help="Save each circle as FOLDER/<stem>/<id>.png.")] = None,
    histogram: Annotated[str | None, Option(metavar="FILE", help="Plot the diameters (.png or .svg).")] = None,
) -> None:
    """Find the circles in each image.

    -o takes .csv or .json (one table for all images), .svg, .zip (ImageJ ROIs), and .png or .tif (a label mask).
    """
    wishes = Wishes(min_radius, max_radius, count, outer_only, polarity, sensitivity, edges)
    where, size = _parse_region(region), None if scale is None else parse_scale(scale)
    from circledetect.job import DetectJob  # late, so that --help stays quick

    run_batch(
        DetectJob(wishes, where, size, [crops] if crops else [], [histogram] if histogram else []), images, common
    )


def _parse_region(text: str | None) -> tuple[float, ...] | Path | None:
    if text is None:
        return None
    if Path(text).is_file():
        return Path(text)
    box = parse_numbers(text, "--region, if it names no mask file,", "X,Y,WIDTH,HEIGHT")
    check_box(box)
    return box


def main() -> None:
    """Run the command."""
    app()
