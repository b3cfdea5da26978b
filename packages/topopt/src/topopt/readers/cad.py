"""STEP and I-DEAS files, through Gmsh."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from levelswarm.errors import InputError, check_size, import_extra
from topopt.mesh import Array
from topopt.readers.assembly import ENTITIES, RawMesh

_DEFAULT_CELLS = 30_000
_CELLS_PER_UNIT = {2: 2.3, 3: 5.0}  # what Gmsh makes of a square or cube whose side is the cell size
_SHAPES = {"Point": "vertex", "Quadrilateral": "quad", "Tetrahedron": "tetra", "Prism": "wedge"}


def read_with_gmsh(path: Path, kind: str, cell_size: float | None, limit: int) -> RawMesh:
    """Read a "unv" mesh, or mesh a "step" solid, whose faces become the groups surface_1, surface_2 and so on."""
    try:
        gmsh = import_extra("gmsh", "gmsh", f"Reading a {kind.upper()} file")
    except OSError as error:
        raise InputError(f"Gmsh is installed but needs a system library: {error}.") from error
    if gmsh.isInitialized():
        raise InputError("Gmsh is in use by the calling program. Call gmsh.finalize() first.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        with tempfile.TemporaryDirectory() as folder:
            # Gmsh runs a file of an unknown extension as a script, and likewise an options file beside its input.
            gmsh.merge(str(shutil.copyfile(path, Path(folder, f"copy.{kind}"))))
        if kind == "step":
            _generate(gmsh, cell_size, limit)
        raw = _collect(gmsh, name_faces=kind == "step")
    except InputError:
        raise
    except Exception as error:  # Gmsh raises plain exceptions
        raise InputError(f"Gmsh cannot read it as {kind.upper()}. Export it again.") from error
    finally:
        gmsh.finalize()
    check_size(sum(len(nodes) for _, nodes in raw.blocks), limit, "cells")
    return raw


def _generate(gmsh: Any, cell_size: float | None, limit: int) -> None:
    dim = gmsh.model.getDimension()
    if dim < 2:
        raise InputError("it holds no solid and no surface.")
    if len(bodies := gmsh.model.getEntities(dim)) > 1:  # bodies that touch are to share their nodes
        gmsh.model.occ.fragment(bodies, [])
        gmsh.model.occ.synchronize()
    amount = _CELLS_PER_UNIT[dim] * sum(gmsh.model.occ.getMass(*body) for body in gmsh.model.getEntities(dim))
    size = cell_size or float(f"{(amount / _DEFAULT_CELLS) ** (1 / dim):.2g}")
    check_size(int(amount / size**dim), limit, "cells")
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.model.mesh.generate(dim)


def _collect(gmsh: Any, name_faces: bool) -> RawMesh:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    raw, count = RawMesh(coordinates.reshape(-1, 3)[order], []), 0
    members: dict[str, list[Array]] = {}
    for dim, entity in gmsh.model.getEntities():
        groups = gmsh.model.getPhysicalGroupsForEntity(dim, entity)
        names = [gmsh.model.getPhysicalName(dim, group) or f"{ENTITIES[dim]}_{group}" for group in groups]
        if name_faces and dim == gmsh.model.getDimension() - 1:
            names.append(f"{ENTITIES[dim]}_{entity}")
        for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
            title, _, degree, width, *_ = gmsh.model.mesh.getElementProperties(kind)
            shape = _SHAPES.get(title.split()[0], title.split()[0].lower())
            block = np.searchsorted(tags[order], nodes).reshape(-1, width)
            raw.blocks.append((shape + (str(width) if degree > 1 else ""), block))
            for name in names:
                members.setdefault(name, []).append(count + np.arange(len(block)))
            count += len(block)
    if not count:
        raise InputError("it holds no cells. Export it again.")
    raw.cell_sets = {name: np.concatenate(parts) for name, parts in members.items()}
    return raw
