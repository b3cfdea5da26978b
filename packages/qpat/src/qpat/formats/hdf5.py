"""Looking into an HDF5 file without ever leaving it."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np

from levelswarm.errors import InputError
from qpat.arrays import Array

_MOST_LINKS = 16
_MOST_NUMBERS = 10_000_000  # in a field that is not the signals


def find(group: Any, path: str, links: int = 0) -> Any:
    """The group or dataset at a path, or None. h5py's own look-up would open whatever file a link names."""
    node = group.file["/"] if path.startswith("/") else group
    for name in (name for name in path.split("/") if name not in ("", ".")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        place = f"{node.name}/{name}".lstrip("/")
        if isinstance(link, h5py.SoftLink):
            if links >= _MOST_LINKS:
                raise InputError(f"{place} is a link that leads in a circle.")
            node = find(node, link.path, links + 1)
            continue
        node = node[name] if isinstance(link, h5py.HardLink) else None
        if node is None or (isinstance(node, h5py.Dataset) and (node.is_virtual or node.external)):
            raise InputError(f"{place} links to another file, and such links are not followed. Store it in this file.")
    return node


def numbers(group: Any, path: str) -> Array | None:
    """A field's numbers without axes of length 1, or None if it is absent or text, such as PACFISH's "None"."""
    node = find(group, path)
    if not isinstance(node, h5py.Dataset) or node.dtype.kind not in "fiu" or not node.size:
        return None
    if node.size > _MOST_NUMBERS:
        raise InputError(f"{node.name.lstrip('/')} holds {node.size:,} numbers, far more than such a field can need.")
    return np.asarray(node[()], float).squeeze()
