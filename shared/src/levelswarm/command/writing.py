"""Writing files whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from levelswarm.errors import InputError

Writer = Callable[[Path], object]


def file_identity(path: Path) -> tuple[int, int] | None:
    """What is equal for two names of one file; None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def check_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse a target that exists, unless it may be replaced, or whose folder cannot be made or written."""
    if os.path.lexists(path):
        if not overwrite:
            raise InputError(f"{path}: this output exists. Give --overwrite to replace it, or choose another name.")
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: this is not a regular file. Choose another output.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{path}: {folder.name} is a file, not a folder. Choose another output.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path}: its folder is read-only. Choose another output.")


def write_files(writers: Mapping[Path, Writer], *, overwrite: bool = True, reads: Iterable[Path] = ()) -> None:
    """Write each file in a hidden folder beside its target, and move them into place once all are whole.

    A writer sees the target's own name, and the companions that it writes beside it move with it.
    """
    inputs = {file_identity(path) for path in reads} - {None}
    stages: list[Path] = []
    moves: dict[Path, Path] = {}
    try:
        for target, write in writers.items():
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=target.parent))
                stages.append(stage)
                write(stage / target.name)
            except OSError as error:
                raise OSError(error.errno, f"cannot be written: {error.strerror or error}", str(target)) from error
            except InputError as error:
                raise InputError(str(error).replace(str(stages[-1] / target.name), str(target))) from error
            files = (file for file in sorted(stage.rglob("*")) if file.is_file())
            moves.update({file: target.parent / file.relative_to(stage) for file in files})
        for place in moves.values():
            if file_identity(place) in inputs:
                raise InputError(f"{place}: this is an input, which is never overwritten. Choose another output.")
            check_writable(place, overwrite=overwrite)
        for file, place in moves.items():
            place.parent.mkdir(parents=True, exist_ok=True)
            file.replace(place)
    finally:
        for stage in stages:
            shutil.rmtree(stage, ignore_errors=True)


def write_file(path: Path, write: Writer, *, overwrite: bool = False, reads: Iterable[Path] = ()) -> None:
    """Write one file safely, outside a batch: a template, or a checkpoint. It never replaces one of `reads`."""
    check_writable(path, overwrite=overwrite)
    write_files({path: write}, overwrite=overwrite, reads=reads)
