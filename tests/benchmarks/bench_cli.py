"""The `levelswarm` command: its help, and the demo with and without compiled kernels.

python tests/benchmarks/bench_cli.py [help] [demo]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

from harness import report, timed

COMMAND = [sys.executable, "-m", "levelswarm_cli"]


def children_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(command, **options):
    subprocess.run(command, check=True, capture_output=True, **options)


def help_time():
    seconds, _ = timed(lambda: run([*COMMAND, "--help"]), 7, children_time)
    bare, _ = timed(lambda: run([sys.executable, "-c", "import typer"]), 7, children_time)
    report("levelswarm --help: processor seconds", seconds, at_most=0.4, peer=f"{bare:.2f} to import typer")


def demo_time():
    """Processor time bounds the wait on a quiet machine, whatever its cores."""
    with tempfile.TemporaryDirectory() as folder:
        cold = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        for what in ("first run, compiling", "later runs"):
            command, start = [*COMMAND, "demo", "-o", f"{folder}/demo", "--overwrite"], time.monotonic()
            seconds, _ = timed(lambda command=command: run(command, env=cold), 1, children_time)
            report(f"levelswarm demo, {what}: processor seconds", seconds, at_most=120)
            report(f"levelswarm demo, {what}: seconds on the clock", time.monotonic() - start, at_most=120)


if __name__ == "__main__":
    parts = {"help": help_time, "demo": demo_time}
    for part in sys.argv[1:] or parts:
        parts[part]()
