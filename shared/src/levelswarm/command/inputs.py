"""From the command line's paths to a list of files, each with a stem of its own."""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from levelswarm.errors import InputError


def stem_of(path: Path) -> str:
    """The name without its extension; `.nii.gz` counts as one."""
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 (a link keeps its own name)
    return Path(name[:-3] if name.lower().endswith(".gz") else name).stem


def list_inputs(paths: Iterable[Path], suffixes: tuple[str, ...]) -> list[Path]:
    """The files named and those in the folders named, each once."""
    found: dict[str, Path] = {}
    for path in paths:
        for file in _files_in(path, suffixes) if suffixes and path.is_dir() else [path]:
            found.setdefault(os.path.abspath(file), file)  # noqa: PTH100
    return list(found.values())


def files_by_stem(folder: Path, suffixes: tuple[str, ...]) -> dict[str, list[Path]]:
    """A folder's files under their case-folded stems, to pair them with the inputs."""
    found: dict[str, list[Path]] = {}
    for path in _files_in(folder, suffixes):
        found.setdefault(stem_of(path).casefold(), []).append(path)
    return found


def _files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    files = [
        path
        for path in sorted(folder.iterdir())
        if path.name.lower().endswith(suffixes) and not path.name.startswith(".") and not path.is_dir()
    ]
    if not files:
        raise InputError(f"{folder}: the folder has no file ending in {', '.join(suffixes)}. Name the files instead.")
    return files


def distinct_stems(paths: Sequence[Path]) -> dict[Path, str]:
    """A stem for each file that no other has, even where case is ignored. The order of the files plays no part."""
    spellings = {path: _spellings(path) for path in paths}
    stems = {path: next(options) for path, options in spellings.items()}
    while True:
        uses = Counter(stem.casefold() for stem in stems.values())
        clashing = [path for path, stem in stems.items() if uses[stem.casefold()] > 1]
        if not clashing:
            return stems
        stems.update({path: next(spellings[path]) for path in clashing})


def _spellings(path: Path) -> Iterator[str]:
    """Ever more particular stems for a file."""
    whole = path.absolute()
    yield stem_of(path)
    yield whole.name.replace(".", "_")
    yield f"{whole.parent.name}_{stem_of(path)}"
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()
    for length in range(6, len(digest)):
        yield f"{stem_of(path)}_{digest[:length]}"
