"""Segment the real images that scikit-image ships: python examples/demo.py FOLDER."""

import subprocess
import sys
from pathlib import Path

from skimage import data

from levelswarm.images import write_image

RUNS = [
    "coins.png --instances -o coins-labels.png -o coins.csv --preview coins-preview.png",
    "cell.png -o cell-mask.png --preview cell-preview.png",
    "ihc.png --phases 3 -o ihc-phases.png --preview ihc-preview.png",
    "coins.png --method acsf --init small-disc -o coins-acsf.png --preview coins-front.gif",
]

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
for name, pixels in {"coins": data.coins(), "cell": data.cell(), "ihc": data.immunohistochemistry()}.items():
    write_image(folder / f"{name}.png", pixels)
for line in RUNS:
    print(f"$ segmentation segment {line}", flush=True)
    command = [Path(sys.executable).with_name("segmentation"), "segment", *line.split(), "--overwrite"]
    subprocess.run(command, cwd=folder, check=True)
print(f"The pictures are in {folder}.")
