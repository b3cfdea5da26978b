"""What a tab is on the server: an opened file that answers requests."""

from __future__ import annotations

import os
import shlex
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from levelswarm.files import Settings
from levelswarm.steps import OnStep
from levelswarm_studio.uploads import Upload

Json = dict[str, Any]
SEED = 0  # the commands' default


class Request(Settings):
    """What the user has set on a tab. Places are in the units of the view, from its top left corner."""


@dataclass(frozen=True)
class Download:
    """A file that is written only when it is asked for. An output has the option that names it in the command."""

    label: str
    name: str
    write: Callable[[Path], object]
    option: str = "-o"


@dataclass(frozen=True)
class Answer:
    """A result.

    Attributes:
        view: What the tab's script draws.
        figures: (label, value) for people.
        words: The command line without its outputs.
        outputs: The files that it writes.
        inputs: The files that it reads and that the page made, such as the strokes.
    """

    view: Json
    figures: Sequence[tuple[str, str]]
    notes: Sequence[str]
    words: Sequence[str]
    outputs: Sequence[Download]
    inputs: Sequence[Download] = ()

    def command_line(self, max_size: int | None) -> str:
        """Quoted for the shell of this computer."""
        words = [*self.words, *option("--max-size", max_size)]
        words += [word for output in self.outputs for word in (output.option, argument(output.name))]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


class Document(ABC):
    """Reads an upload when it is made, and raises `InputError` if it cannot.

    Attributes:
        request: The model that `solve` takes.
        path: The main file.
        view: What the tab's script needs to show it: at least the `width` and `height` of the view.
    """

    request: ClassVar[type[Request]]
    path: Path
    view: Json

    def __init__(self, upload: Upload) -> None:
        self.upload = upload

    @staticmethod
    @abstractmethod
    def write_example(folder: Path) -> Json:
        """Write the example's files, and give the request to start from."""

    @abstractmethod
    def solve(self, request: Any, on_step: OnStep) -> Answer:
        """Call the library as the command does."""

    @abstractmethod
    def draft(self, state: Any) -> Json:
        """The view of a `Step.state`."""


def argument(name: str) -> str:
    """A file's name as a command must get it, lest it read an option, a list of files, or a home folder."""
    return f"./{name}" if name.startswith(("-", "@", "~")) else name


def option(flag: str, value: object, default: object = None) -> list[str]:
    """The words that give a value, with every digit; none for the default."""
    if value == default or value is False:
        return []
    return [flag] if value is True else [flag, exact(value) if isinstance(value, float) else str(value)]


def exact(number: float) -> str:
    """The shortest decimal that reads back as this number."""
    return np.format_float_positional(number + 0.0, trim="-")
