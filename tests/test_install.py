"""The root distribution, which bundles every member."""

import json
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from PIL import Image

ROOT = Path(__file__).parents[1]
MEMBERS = sorted(
    path.parent for pattern in ("shared", "packages/*", "apps/*") for path in ROOT.glob(f"{pattern}/pyproject.toml")
)


def settings(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())


def needs(project):
    lists = [project["dependencies"], *project.get("optional-dependencies", {}).values()]
    names = {re.sub(r"[_.]", "-", Requirement(line).name.lower()) for lines in lists for line in lines}
    return {name for name in names if not name.startswith("levelswarm")}


@pytest.mark.parametrize("member", MEMBERS, ids=lambda member: member.name)
def test_the_root_declares_all_that_a_member_does(member):
    root, own = settings(ROOT), settings(member)
    bundled = {ROOT / folder for folder in root["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]}
    for folder in own["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        assert member / folder in bundled
        assert (member / folder / "py.typed").exists()
        assert Path(folder).name in root["tool"]["importlinter"]["root_packages"]
    assert own["project"]["version"] == root["project"]["version"]
    assert own["project"].get("scripts", {}).items() <= root["project"]["scripts"].items()
    pinned = {line.split("==")[0] for line in (ROOT / "constraints.txt").read_text().split()}
    assert needs(own["project"]) <= needs(root["project"]) <= pinned


@pytest.mark.parametrize("script", settings(ROOT)["project"]["scripts"].values())
def test_help_loads_no_numerics(script):
    module, function = script.split(":")
    code = f"import sys, atexit, {module}; atexit.register(lambda: print(*sys.modules)); {module}.{function}()"
    printed = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True).stdout
    assert "Usage" in printed
    assert not {"numba", "scipy", "cv2", "numpy"} & set(printed.splitlines()[-1].split())


def test_pip_install_into_a_fresh_environment_gives_working_commands(tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *arguments):
        done = subprocess.run(
            [programs / program, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    run("python", "-m", "pip", "install", "--no-compile", "--constraint", ROOT / "constraints.txt", ROOT)
    for script in settings(ROOT)["project"]["scripts"]:
        assert settings(ROOT)["project"]["version"] in run(script, "--version").stdout
    disc = np.hypot(*(np.indices((64, 64)) - 30)) < 12
    Image.fromarray(disc.astype(np.uint8) * 200).save(tmp_path / "disc.jpg", quality=95)
    first = run("segmentation", "segment", "disc.jpg", "--json")
    assert "Compiling" in first.stderr
    mask = np.array(Image.open(tmp_path / json.loads(first.stdout)["outputs"][0]))
    assert ((mask > 0) != disc).sum() < 0.1 * disc.sum()
    assert run("segmentation", "segment", "disc.jpg", "--overwrite").stderr == ""
