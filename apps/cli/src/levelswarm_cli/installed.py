"""The subcommands that installed packages offer through entry points."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points
from typing import Any

import typer

from levelswarm.errors import InputError

GROUP = "levelswarm.commands"


def installed() -> dict[str, EntryPoint]:
    """Each subcommand's entry point, by name. None is loaded."""
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name)}


def load_command(entry: EntryPoint) -> Any:
    """The entry point's typer application as a command. One that cannot be loaded says why, and harms no other."""
    try:
        command = typer.main.get_command(entry.load())
    except Exception as error:
        command = _broken(entry, error)
    command.name = entry.name
    return command


def _broken(entry: EntryPoint, error: Exception) -> Any:
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    package = entry.dist.name if entry.dist else entry.module

    @app.command(add_help_option=False, context_settings={"ignore_unknown_options": True, "allow_extra_args": True})
    def explain() -> None:
        """Cannot be loaded; run it to see why."""
        raise InputError(f"{entry.value} cannot be loaded ({error!r}). Install {package} again.")

    return typer.main.get_command(app)
