"""The options of `levelswarm demo`."""

from pathlib import Path
from typing import Annotated

import typer

from levelswarm.command import CommonOptions, common_options


@common_options(without={"output", "preview", "resume", "max_size", "scheduler"})
def demo(
    common: CommonOptions,
    folder: Annotated[
        Path, typer.Option("-o", "--output", metavar="FOLDER", help="For index.html, and the examples' own files.")
    ] = Path("levelswarm-demo"),
) -> None:
    """Run each package on an example, and show the results on one page."""
    from levelswarm_cli.demo.running import run_demo

    run_demo(folder.expanduser(), common)
