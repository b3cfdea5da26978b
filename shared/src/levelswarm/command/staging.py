"""The hidden folders in which outputs are written, and clearing those that a killed run left.

A stage's owner holds a lock in it, which the system releases however the owner ends. So a run can tell a leftover
from the stage of another run that is still writing, on this machine or another.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = ".levelswarm-writing-"
LOCK = ".levelswarm-lock"
_SURELY_DEAD = 24 * 3600  # seconds; the only evidence on a file system without locks


@contextmanager
def stage_in(folder: Path) -> Iterator[Path]:
    """A new hidden folder, which is removed afterwards."""
    while True:
        try:
            stage = Path(tempfile.mkdtemp(prefix=PREFIX, dir=folder))
        except FileNotFoundError:
            folder.mkdir(parents=True, exist_ok=True)
            stage = Path(tempfile.mkdtemp(prefix=PREFIX, dir=folder))
        try:
            lock = _open_lock(stage)
        except FileNotFoundError:  # another run swept it before it was locked
            continue
        try:
            if _take(lock) is not False and (stage / LOCK).exists():
                yield stage
                return
        finally:
            os.close(lock)
            shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def running_in(folder: Path) -> Iterator[None]:
    """Hold an empty stage, which tells the next run if this one was killed. Folders made only for it go with it."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with stage_in(folder):
            yield
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def sweep(folder: Path) -> bool:
    """Remove the stages whose owners are dead; returns whether there were any."""
    try:
        with os.scandir(folder) as entries:
            stages = [e.path for e in entries if e.name.startswith(PREFIX) and e.is_dir(follow_symlinks=False)]
    except OSError:
        return False
    return sum(_remove_if_dead(Path(stage)) for stage in stages) > 0


def _remove_if_dead(stage: Path) -> bool:
    try:
        age = time.time() - stage.stat().st_mtime
        lock = _open_lock(stage)
    except OSError:  # gone by now, or another user's
        return False
    try:
        taken = _take(lock)
        dead = age > _SURELY_DEAD if taken is None else taken
        if dead:
            with suppress(OSError):
                (stage / LOCK).unlink()  # under the lock, so that an owner who was about to take it starts again
    finally:
        os.close(lock)
    if dead:
        shutil.rmtree(stage, ignore_errors=True)
    return dead


def _open_lock(stage: Path) -> int:
    return os.open(stage / LOCK, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o600)


def _take(lock: int) -> bool | None:
    """Whether the lock was free; None where there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True
