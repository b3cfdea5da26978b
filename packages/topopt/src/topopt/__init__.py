"""Structural topology optimization: from a mesh with supports and loads to a stiff, light part."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from topopt.api import analyze, optimize
    from topopt.design import Design
    from topopt.problem import Problem
    from topopt.readers.problemfile import load_problem
    from topopt.writers.formats import write_design

__all__ = ["Design", "Problem", "analyze", "load_problem", "optimize", "write_design"]

_HOMES = {
    "Design": "design",
    "Problem": "problem",
    "analyze": "api",
    "load_problem": "readers.problemfile",
    "optimize": "api",
    "write_design": "writers.formats",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command's `--help` loads no numerics."""
    if name not in _HOMES:
        raise AttributeError(f"module 'topopt' has no attribute {name!r}")
    return getattr(import_module(f"topopt.{_HOMES[name]}"), name)
