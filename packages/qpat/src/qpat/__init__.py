"""Absorption maps from photoacoustic scans, with error bars."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qpat.formats.data import read_scan
    from qpat.formats.ipasc import write_scan
    from qpat.formats.setup_file import read_setup
    from qpat.inclusions import Inclusion
    from qpat.reconstruction import reconstruct
    from qpat.result import Reconstruction
    from qpat.scan import Scan
    from qpat.setup import Setup
    from qpat.simulation import simulate
    from qpat.unmixing import Unmixing, unmix

_HOMES = {
    "Inclusion": "inclusions",
    "Reconstruction": "result",
    "Scan": "scan",
    "Setup": "setup",
    "Unmixing": "unmixing",
    "read_scan": "formats.data",
    "read_setup": "formats.setup_file",
    "reconstruct": "reconstruction",
    "simulate": "simulation",
    "unmix": "unmixing",
    "write_scan": "formats.ipasc",
}
__all__ = [
    "Inclusion",
    "Reconstruction",
    "Scan",
    "Setup",
    "Unmixing",
    "read_scan",
    "read_setup",
    "reconstruct",
    "simulate",
    "unmix",
    "write_scan",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `qpat --help` loads no numerics."""
    if name not in _HOMES:
        raise AttributeError(f"module 'qpat' has no attribute {name!r}")
    return getattr(import_module(f"qpat.{_HOMES[name]}"), name)
