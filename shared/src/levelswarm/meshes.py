"""Reading and writing meshes through meshio, which by itself prints, exits the process, and trusts headers."""

from __future__ import annotations

import codecs
import contextlib
import io
import mmap
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levelswarm.errors import InputError, check_size, import_extra

if TYPE_CHECKING:
    import meshio

__all__ = ["MAX_CELLS", "read_mesh", "write_mesh"]

MAX_CELLS = 5_000_000

# What the start of a file looks like, so that a wrong extension does no harm.
_SIGNATURES = {
    "gmsh": rb"\A\s*\$(MeshFormat|Comments)",
    "vtk": rb"\A\s*# vtk DataFile",
    "vtu": rb"<VTKFile[^>]*UnstructuredGrid",
    "medit": rb"(?m)^\s*MeshVersionFormatted",
    "ply": rb"\Aply\s",
    "off": rb"\AOFF\s",
    "stl": rb"\A\s*solid[^\n]*\s+facet",
}
# Where a format states how many cells follow.
_CELL_COUNTS = {
    "gmsh": rb"\$Elements\s*\n(?:\d+ )?(\d+)(?: \d+ \d+)? *\r?\n",
    "vtk": rb"\nCELLS (\d+)",
    "vtu": rb'NumberOfCells="\s*(\d+)',
    "medit": rb"(?:Triangles|Quadrilaterals|Tetrahedra|Hexahedra|Prisms)\s+(\d+)",
    "ply": rb"element face (\d+)",
    "off": rb"\AOFF\s+\d+\s+(\d+)",
    "xdmf": rb'NumberOfElements="(\d+)',
}
# These readers wait for ever at the end of a file that was cut short. They accept an open file, in this mode.
_WAITING_READERS = {"nastran": "r", "off": "r", "tecplot": "r", "ansys": "rb", "mdpa": "rb", "ply": "rb"}
_WRITERS = {".msh": "gmsh22"}  # meshio's own first choice for .msh is Ansys


def read_mesh(path: str | Path, *, max_size: int | None = None) -> meshio.Mesh:
    """Read any mesh that meshio knows, whatever its extension, line ends or byte-order mark.

    Args:
        path: The file.
        max_size: The most cells to accept; `MAX_CELLS` by default.

    Raises:
        InputError: The file is missing, damaged, too large or not a mesh. The caller adds the file's name.
    """
    import_extra("meshio", "meshes", "Reading a mesh")
    path, limit = Path(path), max_size or MAX_CELLS
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(f"cannot open the mesh: {error.strerror}.") from error
    if not start.strip():
        raise InputError("the file is empty. Export the mesh again.")
    formats, failure = _formats_of(path, start), ""
    for name in formats:
        _check_header(path, name, limit)
        try:
            with _silence(), _as_meshio_expects(path, name, start) as source:
                mesh = _run_reader(name, source)
        except ImportError as error:
            raise InputError(f"the {name} format needs a library. Run: pip install {error.name}") from error
        except (Exception, SystemExit) as error:  # a damaged file makes meshio raise nearly anything
            failure = " ".join(str(error).split())[:200] or "it is damaged or cut short"
        else:
            _check_contents(mesh, limit)
            return mesh
    raise InputError(f"cannot read it as {' or '.join(formats)}: {failure.rstrip('.')}. Export the mesh again.")


def write_mesh(path: str | Path, mesh: meshio.Mesh, **options: Any) -> None:
    """Write a mesh in the format of the path's extension, with flat points in the plane z = 0.

    `options` go to meshio's writer. The write is not atomic, and `mesh` is left as it is.
    """
    library = import_extra("meshio", "meshes", "Writing a mesh")
    suffix = Path(path).suffix.lower()
    if suffix not in library.extension_to_filetypes:
        raise InputError(f"{suffix or 'a name without an extension'} is not a mesh format. Use .vtu, .vtk or .msh.")
    name = _WRITERS.get(suffix, library.extension_to_filetypes[suffix][0])
    mesh = mesh.copy()
    mesh.points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])
    try:
        with _silence():
            library.write(str(path), mesh, file_format=name, **options)
    except OSError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot write this mesh as {name}: {error}. Use .vtu.") from error


def _formats_of(path: Path, start: bytes) -> list[str]:
    from meshio import extension_to_filetypes

    text = start.decode(_marked_encoding(start) or "latin-1", "replace").encode("latin-1", "replace")
    if found := [name for name, signature in _SIGNATURES.items() if re.search(signature, text)]:
        return found[:1]
    if path.stat().st_size == 84 + 50 * int.from_bytes(start[80:84], "little") > 84:
        return ["stl"]
    for suffix in ("".join(path.suffixes[-2:]), path.suffix):
        if suffix.lower() in extension_to_filetypes and suffix.lower() != ".svg":
            return list(extension_to_filetypes[suffix.lower()])
    raise InputError("it is not in a known mesh format. Save it as .msh, .vtu, .vtk, .inp or .mesh.")


def _marked_encoding(start: bytes) -> str | None:
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    return "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None


def _check_header(path: Path, name: str, limit: int) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        count = 0
        if name == "stl" and b"facet" not in content[:4096].replace(b"\0", b""):
            count = min(int.from_bytes(content[80:84], "little"), len(content) // 50)
        elif name == "gmsh" and re.match(rb"\$MeshFormat\s+4\.1 1 8", content[:40]):
            if (at := content.find(b"$Elements\n")) >= 0:
                count = int.from_bytes(content[at + 18 : at + 26], "little")
        elif name in _CELL_COUNTS:
            count = max(map(int, re.findall(_CELL_COUNTS[name], content)), default=0)
    check_size(count, limit, "cells")


@contextlib.contextmanager
def _as_meshio_expects(path: Path, name: str, start: bytes) -> Iterator[Path]:
    """The file itself, or a plain copy where meshio would trip over how it was saved."""
    encoding = _marked_encoding(start)
    windows_text = name in ("gmsh", "vtk") and re.search(rb"(\d 0 \d|ASCII)\r\n", start[:400])
    renamed = name == "medit" and b"MeshVersion" in start and path.suffix != ".mesh"
    if not (encoding or windows_text or renamed or name == "nastran"):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.mesh" if name == "medit" else "copy" + path.suffix.lower())
        text = path.read_text(encoding=encoding or "utf-8", errors="replace")
        if name == "nastran" and not re.search(r"(?m)^\s*BEGIN BULK", text):
            text = "BEGIN BULK\n" + text  # Gmsh writes the bulk data alone
        copy.write_text(text, encoding="utf-8", newline="\n")
        yield copy


class _EndingFile(io.FileIO):
    """A file that raises when a reader keeps asking for more after its end."""

    reads_past_end = 0

    def readinto(self, buffer: Any, /) -> int:
        count = super().readinto(buffer)
        self.reads_past_end += not count
        if self.reads_past_end > 100:
            raise EOFError("it is cut short")
        return count


def _run_reader(name: str, path: Path) -> meshio.Mesh:
    from meshio._helpers import reader_map  # `meshio.read` would print the cause of a failure and exit

    if name in _WAITING_READERS:
        with io.BufferedReader(_EndingFile(path)) as file:
            if _WAITING_READERS[name] == "rb":
                return reader_map[name](file)
            with io.TextIOWrapper(file, encoding="utf-8", errors="replace") as text:
                return reader_map[name](text)
    if name == "wkt" and (content := path.read_bytes()).count(b"(") != content.count(b")"):
        raise EOFError("it is cut short")
    halves = [path.with_suffix(suffix) for suffix in (".node", ".ele") if name == "tetgen"]
    if not all(re.search(rb"(?m)^\s*\d", half.read_bytes()) for half in halves):
        raise EOFError("it is cut short")
    return reader_map[name](str(path))


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    sink = io.StringIO()
    with contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _check_contents(mesh: meshio.Mesh, limit: int) -> None:
    count = sum(len(block) for block in mesh.cells)
    check_size(count, limit, "cells")
    if count == 0 or np.ndim(mesh.points) != 2:
        raise InputError("it holds no cells. Mesh the geometry before you export it.")
    if not np.isfinite(mesh.points).all():
        raise InputError("some of its coordinates are not finite numbers. Export the mesh again.")
    for block in mesh.cells:
        nodes = block.data
        if isinstance(nodes, np.ndarray) and nodes.size and not 0 <= nodes.min() <= nodes.max() < len(mesh.points):
            raise InputError(f"its {block.type} cells name nodes that it does not hold. Export the mesh again.")
