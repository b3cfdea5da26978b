"""The user's side of a running command: messages, the progress bar and Ctrl-C."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from levelswarm.errors import InputError, NoAnswerError
from levelswarm.steps import Step

if TYPE_CHECKING:
    from rich.progress import Progress

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
EXPECTED_ERRORS = (InputError, NoAnswerError, OSError, MemoryError)


def printable(text: str) -> str:
    """Text with the control characters and undecodable bytes of file names made harmless."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def complain(error: Exception, source: Path | None = None) -> int:
    """Print an error under the name of the file that caused it, and return its exit code."""
    if isinstance(error, OSError) and error.filename:
        message = f"{os.fsdecode(error.filename)}: {error.strerror}."
    elif isinstance(error, MemoryError):
        message = "there is not enough memory for it."
    elif isinstance(error, EXPECTED_ERRORS):
        message = str(error)
    else:
        message = f"a fault in levelswarm ({error!r}). Run this input alone to see where."
    if source and str(source) not in message:
        message = f"{source}: {message}"
    typer.echo(printable(f"error: {message}"), err=True)
    unreadable = FileNotFoundError | IsADirectoryError | NotADirectoryError | PermissionError
    return BAD_INPUT if isinstance(error, InputError | unreadable) else FAILED


class Console:
    """Shows how a batch is going, and turns the first Ctrl-C into a request to stop."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.interrupted = False
        self._bar: Progress | None = None
        self._title = ""

    def say(self, message: str) -> None:
        """Print a message that is not a result."""
        if not self.quiet:
            with self._bar_hidden():
                typer.echo(printable(message), err=True)

    def on_step(self, step: Step) -> bool:
        """Show a step; returns whether the user asked to stop."""
        if self._bar:
            description = f"{self._title} {step.stage}"
            self._bar.update(self._bar.task_ids[0], description=description, completed=step.index, total=step.total)
        return self.interrupted

    @contextmanager
    def working(self, title: str) -> Iterator[None]:
        """While one item is solved and written."""
        self._title = printable(title)
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                before = signal.signal(signal.SIGINT, self._on_interrupt)
                stack.callback(signal.signal, signal.SIGINT, before)
            if not self.quiet and sys.stderr.isatty():
                self._bar = stack.enter_context(_progress_bar(self._title))
                stack.callback(setattr, self, "_bar", None)
            yield

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        """Explain the wait when kernels are not in the disk cache yet."""
        from numba.core import event

        console = self

        class FirstCompilation(event.Listener):
            said = False

            def on_start(self, _: Any) -> None:
                if not self.said:
                    self.said = True
                    console.say("Compiling kernels; later runs start faster.")

            def on_end(self, _: Any) -> None:
                """Only the start is of interest."""

        with event.install_listener("numba:compile", FirstCompilation()):
            yield

    @contextmanager
    def _bar_hidden(self) -> Iterator[None]:
        if self._bar:
            self._bar.stop()
        yield
        if self._bar:
            self._bar.start()

    def _on_interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        # A handler may run in the middle of a buffered write, so it goes around the buffer.
        os.write(2, b"\nStopping to save the best result so far. Press Ctrl-C again to quit at once.\n")


def _progress_bar(title: str) -> Progress:
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task(title, total=None)
    return bar
