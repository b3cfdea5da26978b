"""A search with its evaluations, and the file that they are kept in until the outputs are written."""

from __future__ import annotations

import json
import time
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from levelswarm.command import write_file
from levelswarm.errors import InputError
from levelswarm.optimize import Optimizer

FORMAT = 1
_PAUSE = 1.0  # seconds between saves, at least,
_PAUSE_PER_SAVE = 20  # and this many times what the last one took


@dataclass
class Progress:
    """All that a run has learned.

    Attributes:
        rows: Each evaluated point followed by its value. The last may be of a batch that the search still waits for.
        failures: How often the objective failed, by the kind of failure.
        examples: For each kind, what happened the first time.
    """

    search: Optimizer
    rows: list[list[float]] = field(default_factory=list)
    failures: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)


class Checkpoint:
    """A `.npz` archive of `header` (JSON), `search` (the optimizer's own bytes) and `rows`. Nothing is unpickled."""

    def __init__(self, path: Path, identity: str) -> None:
        self.path, self._identity = path, identity
        self._due = time.monotonic() + _PAUSE

    def load(self) -> Progress:
        """The stored run, which must be of this objective and problem."""
        remedy = "Give --overwrite in place of --resume to start anew."
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] > FORMAT:
                    raise InputError("a later release wrote this checkpoint, so upgrade to go on from it.")
                if header["identity"] != self._identity:
                    raise InputError("this checkpoint is of another objective, or of other bounds or options.")
                search = Optimizer.from_bytes(archive["search"].tobytes())
                return Progress(search, archive["rows"].tolist(), Counter(header["failures"]), header["examples"])
        except InputError as error:
            raise InputError(f"{self.path}: {error} {remedy}") from error
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path}: this checkpoint is damaged. {remedy}") from error

    def save_if_due(self, progress: Progress) -> None:
        """Save after every slow evaluation, and now and then among quick ones."""
        if time.monotonic() >= self._due:
            self.save(progress)

    def save(self, progress: Progress) -> None:
        """Replace the file, whole or not at all."""
        start = time.monotonic()
        header = {"format": FORMAT, "identity": self._identity}
        header |= {"failures": progress.failures, "examples": progress.examples}

        def write(path: Path) -> None:
            with path.open("wb") as file:
                np.savez(
                    file,
                    header=np.frombuffer(json.dumps(header).encode(), np.uint8),
                    search=np.frombuffer(progress.search.to_bytes(), np.uint8),
                    rows=np.array(progress.rows, float),
                )

        write_file(self.path, write, overwrite=True)
        self._due = start + max(_PAUSE, _PAUSE_PER_SAVE * (time.monotonic() - start))
