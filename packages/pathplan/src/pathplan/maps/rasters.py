"""GeoTIFF, ESRI ASCII and SRTM files through rasterio, zipped or not.

Only drivers that read one local file are allowed, so no file can send GDAL to a server.
"""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader, MemoryFile

from levelswarm.errors import InputError
from levelswarm.files import read_text
from pathplan.arrays import Cells
from pathplan.maps.geodesy import parse_crs
from pathplan.maps.model import Map, Window, as_cells
from pathplan.maps.remote import check_sidecars, refuse_remote

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".hgt": "SRTMHGT"}
NAMES = {"GTiff": "GeoTIFF", "AAIGrid": "ESRI ASCII", "SRTMHGT": "SRTM"}
ASCII_HEADER = re.compile(r"^[ \t]*(ncols|nrows)[ \t]+\d", re.IGNORECASE | re.MULTILINE)
STRIP_CELLS = 4_000_000  # read at a time, so that a large window needs no second copy
KEPT_CELLS = 16_000_000
_GDAL = {"GDAL_CACHEMAX": 64_000_000, "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE", "GTIFF_REPORT_COMPD_CS": "YES"}


@dataclass(frozen=True)
class Source:
    path: Path
    driver: str
    member: str = ""  # of a zip file
    tidied: bytes = b""  # stands in for a text file that GDAL cannot read as it is

    def size(self) -> int:
        if self.member:
            with zipfile.ZipFile(self.path) as archive:
                return archive.getinfo(self.member).file_size
        return self.path.stat().st_size

    @contextmanager
    def open(self) -> Iterator[DatasetReader]:
        options = {"DATATYPE": "Float64"} if self.driver == "AAIGrid" else {}
        name = f"/vsizip/{{{self.path.absolute()}}}/{self.member}" if self.member else str(self.path.absolute())
        try:
            with ExitStack() as stack, warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                stack.enter_context(rasterio.Env(**_GDAL))
                if self.tidied:
                    name = stack.enter_context(MemoryFile(self.tidied, ext=".asc")).name
                yield stack.enter_context(rasterio.open(name, driver=self.driver, **options))
        except (RasterioError, UnicodeDecodeError) as error:
            cause = " ".join(str(error.__cause__ or error).split())[-160:].rstrip(".")
            advice = "An SRTM tile keeps its name, like N42E001.hgt" if self.driver == "SRTMHGT" else "Copy it again"
            raise InputError(
                f"{self.path}: this {NAMES[self.driver]} file cannot be read ({cause}). {advice}."
            ) from None


def zip_sources(path: Path) -> list[Source]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = sorted(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        raise InputError(f"{path}: this zip file is truncated or corrupt. Copy it again.") from None
    members = {name: PurePosixPath(name) for name in names}
    maps = [name for name, member in members.items() if member.suffix.lower() in DRIVERS and member.name[0] != "."]
    if not maps:
        raise InputError(f"{path}: it holds no {', '.join(DRIVERS)} file.")
    return [Source(path, DRIVERS[members[name].suffix.lower()], name) for name in maps]


def ascii_source(path: Path, head: bytes) -> Source:
    if head.lower().startswith(b"ncols") and b"," not in head:
        return Source(path, "AAIGrid")
    text = read_text(path)
    header = ASCII_HEADER.search(text)
    lines = text[header.start() if header else 0 :].replace(",", ".").splitlines()
    return Source(path, "AAIGrid", tidied="".join(f"{line.strip()}\n" for line in lines if line.strip()).encode())


def read_raster(source: Source) -> tuple[Map, str | None]:
    """The map, and the unit that the file gives for its values. An unplaced file has the identity transform."""
    check_sidecars(source.path)
    notes = []
    with source.open() as file:
        overviews = file.tags(ns="OVERVIEWS").get("OVERVIEW_FILE", "")
        refuse_remote(overviews, source.path)
        if source.driver == "AAIGrid" and file.width * file.height > source.size() / 2:
            raise InputError(
                f"{source.path}: it is too short for its {file.height} rows of {file.width}. Copy it again."
            )
        if file.dtypes[0].startswith("complex"):
            raise InputError(f"{source.path}: it holds complex numbers, not heights.")
        if file.count > 1:
            colour = ", and they look like a picture's colours" if file.colorinterp[0] == ColorInterp.red else ""
            notes.append(f"it has {file.count} bands{colour}; the first is used.")
        # Asking for the mask makes GDAL look at the overviews too, and those in a zip file were not checked.
        masked = not (source.member or overviews) and MaskFlags.per_dataset in file.mask_flag_enums[0]
        shape, transform, unit = file.shape, file.transform, file.units[0]
        crs = parse_crs(file.crs.to_wkt()) if file.crs else None
    projection = source.path.with_suffix(".prj")
    if source.tidied and projection.is_file():
        crs = parse_crs(read_text(projection, max_size=1_000_000))

    def read_afresh(window: Window) -> Cells:
        with source.open() as file:
            return _read_strips(file, window, masked)

    @cache
    def everything() -> Cells:
        return read_afresh(Window(0, 0, *shape))

    def read(window: Window) -> Cells:
        from_its_start = source.member or source.driver == "AAIGrid"  # such a file cannot be read from the middle
        if from_its_start and shape[0] * shape[1] <= KEPT_CELLS:
            return everything()[window.slices].copy()
        return read_afresh(window)

    name = NAMES[source.driver] + (", zipped" if source.member else "")
    return Map(shape, transform, read, crs, notes=tuple(notes), _format=name, _files=(source.path,)), unit


def _read_strips(file: DatasetReader, window: Window, masked: bool) -> Cells:
    cells = np.empty(window.shape, np.float32)
    if file.driver == "AAIGrid" and window.top:
        file.read(1, window=((0, window.top), (0, 1)))  # sent straight to a row that is missing, GDAL takes minutes
    block = file.block_shapes[0][0]
    step = max(1, STRIP_CELLS // window.shape[1])
    step = max(block, step // block * block) if block <= 1024 else step
    for first in range(window.top // step * step, window.bottom, step):
        top, bottom = max(first, window.top), min(first + step, window.bottom)
        part = ((top, bottom), (window.left, window.right))
        stored = file.read(1, window=part)
        strip = as_cells(stored)
        if file.nodata is not None:
            with np.errstate(over="ignore"):
                strip[stored == file.nodata] = np.nan
        if masked:
            strip[file.read_masks(1, window=part) == 0] = np.nan
        cells[top - window.top : bottom - window.top] = strip * file.scales[0] + file.offsets[0]
    return cells
