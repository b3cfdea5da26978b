"""Running the `levelswarm` command, in this process or as a user does."""

import subprocess
import sys

from typer.testing import CliRunner

from levelswarm_cli.app import app

COMMAND = [sys.executable, "-P", "-m", "levelswarm_cli"]


def invoke(*words, code=0):
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def call(*words, code=0, **options):
    result = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, **options)
    assert result.returncode == code, result.stderr
    return result
