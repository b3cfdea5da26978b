"""Finding the installed packages, help, and completion."""

import os
import re
import subprocess
import sys

import pytest
from cli_helpers import call, invoke

from levelswarm import __version__

PLUGIN = """
from levelswarm import InputError
from levelswarm.command import make_app

app = make_app("other-name", "Tools for words.")

@app.command()
def shout(word: str, twice: bool = False) -> None:
    if word.isupper():
        raise InputError("it is loud already.")
    print(word.upper())
"""


@pytest.fixture
def plugins(tmp_path):
    """An environment with two more packages, one of which is broken."""
    (tmp_path / "words.py").write_text(PLUGIN)
    (tmp_path / "words-1.dist-info").mkdir()
    (tmp_path / "words-1.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: words\nVersion: 1\n")
    entries = "[levelswarm.commands]\nwords = words:app\nlost = no_such_module:app\ndemo = words:app\n"
    (tmp_path / "words-1.dist-info" / "entry_points.txt").write_text(entries)
    return os.environ | {"PYTHONPATH": str(tmp_path)}


def test_an_installed_package_is_a_subcommand_and_a_broken_one_harms_no_other(plugins):
    listing = call("--help", env=plugins).stdout
    assert re.search(r"words +Tools for words", listing)
    assert re.search(r"lost +Cannot be loaded", listing)
    assert re.findall(r"^  demo +(\w+)", listing, re.MULTILINE) == ["Run"]
    assert call("words", "shout", "hey", env=plugins).stdout == "HEY\n"
    assert call("words", "shout", "HEY", env=plugins, code=2).stderr == "error: it is loud already.\n"
    assert "Install words again" in call("lost", "go", "--far", env=plugins, code=2).stderr
    assert "Did you mean 'words'?" in call("word", env=plugins, code=2).stderr


@pytest.mark.parametrize(
    ("line", "offered"),
    [("wo", "words"), ("words sh", "shout"), ("words shout --tw", "--twice"), ("minimize --time", "--timeout")],
)
def test_completion_reaches_into_the_packages(plugins, line, offered):
    asked = {"COMP_WORDS": f"levelswarm {line}", "COMP_CWORD": str(len(line.split()))}
    assert call(env=plugins | asked | {"_LEVELSWARM_COMPLETE": "complete_bash"}).stdout.split() == [offered]


def test_help_loads_no_numerics():
    script = """
import sys
from levelswarm_cli.app import app
for words in (["--help"], ["minimize", "--help"], ["demo", "--help"]):
    app(words, standalone_mode=False)
print(sorted({"numpy", "numba", "scipy", "cv2", "matplotlib", "rich"} & sys.modules.keys()))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines()[-1] == "[]"


def test_version():
    assert invoke("--version").stdout == f"levelswarm {__version__}\n"
