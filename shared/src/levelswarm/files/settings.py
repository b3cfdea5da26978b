"""Problem and setup files: TOML checked against a pydantic model."""

from __future__ import annotations

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from levelswarm.errors import InputError
from levelswarm.files.text import read_text

MAX_BYTES = 1_000_000
_MOST_FAULTS_SHOWN = 3


class Settings(BaseModel):
    """The base of every table in a settings file: unknown keys and numbers that are not finite are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=BaseModel)


def read_settings(path: Path, model: type[Model], *, max_size: int | None = None) -> Model:
    """Read a TOML file of at most a megabyte, or of `max_size` bytes if that is more."""
    text = read_text(path, max_size=max(max_size or 0, MAX_BYTES))
    try:
        return validate_settings(tomllib.loads(text), model)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: it is not valid TOML: {error}. Quote text, and write decimals with a point."
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def validate_settings(values: Mapping[str, Any], model: type[Model]) -> Model:
    """Check values against a model, with errors that name the key and suggest the nearest known one."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the useful half.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(" ".join(_explain(fault, model) for fault in faults[:_MOST_FAULTS_SHOWN])) from None


def _explain(fault: Mapping[str, Any], model: type[BaseModel]) -> str:
    steps = fault["loc"]
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    if fault["type"] == "missing":
        return f"{key} is missing."
    if fault["type"] == "extra_forbidden":
        known = _keys_at(model, steps[:-1])
        nearest = difflib.get_close_matches(str(steps[-1]).lower(), known, n=1)
        return f"unknown key {key}. " + (f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(known)}.")
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{key}: {reason}." if key else f"{reason}."


def _keys_at(model: type[BaseModel], steps: tuple[str | int, ...]) -> list[str]:
    """The keys that the table at this place may have."""
    fields = _fields(model)
    for step in steps:
        if step in fields:
            fields = _fields(fields[str(step)])
    return list(fields)


def _fields(annotation: Any) -> dict[str, Any]:
    """The fields of the models in an annotation such as `list[Load] | None`, by the keys that files use."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
    return {key: inner for argument in get_args(annotation) for key, inner in _fields(argument).items()}
