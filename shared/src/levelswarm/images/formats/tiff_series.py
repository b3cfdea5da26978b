"""Finding the pages of a TIFF file's image, and making sure that all are there.

tifffile recovers what it can from a damaged file and fills the rest with zeros, so these checks come first.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, BinaryIO

from levelswarm.errors import InputError, check_size, import_extra

USUAL_CHUNK = 2**24  # pixels in a strip or tile that are accepted under any limit
# Without these switches, metadata could name further files for the library to open.
_THIS_FILE_ONLY = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}
_PAGES_ONLY = {"is_ome": False, "is_imagej": False, "is_shaped": False}
# The tags that say where the pixels are and what they mean. A broken private tag harms nothing.
_VITAL_TAGS = {*range(256, 260), 262, 266, 270, 273, 274, *range(277, 280), 284, 317, 320, *range(322, 326), 339, 347}
_OME_FILE_REFERENCE = re.compile(r"<(?:\w+:)?UUID\b[^<>]*>([^<]*)</(?:\w+:)?UUID>")
_OME_PIXELS = re.compile(r"<(?:\w+:)?Pixels\b[^<>]*>")
_OME_PLANE_COUNT = re.compile(r"""\bSize[ZCT]\s*=\s*["'](\d+)""")
_MOST_ABSENT_PLANES = 2**22  # the library lists every plane that the metadata promises
_THUMBNAIL_SHARE = 1 / 4  # of the image's area, at most


def open_series(file: BinaryIO, resources: ExitStack) -> tuple[Any, Any]:
    """The opened `TiffFile`, and the series of pages that is its image."""
    tifffile = import_extra("tifffile", "images", "reading TIFF")

    def reopen(**options: Any) -> Any:
        file.seek(0)
        return resources.enter_context(tifffile.TiffFile(file, **_THIS_FILE_ONLY, **options))

    tiff = reopen()
    _check_directories(tiff)
    if tiff.is_ome:
        tiff = _as_ome(tiff, reopen)
    elif tiff.is_shaped or tiff.is_imagej:
        if not _is_complete(tiff, "shaped" if tiff.is_shaped else "imagej"):
            _check_description_is_only_stale(tiff)
            tiff = reopen(**_PAGES_ONLY)
        elif len(tiff.series) == len(tiff.pages) > 1:
            tiff = reopen(**_PAGES_ONLY)  # a stack that was appended slice by slice
    return tiff, _main_series(tiff)


def chunk_pixels(page: Any) -> int:
    """The pixels in one strip or tile, which is decoded whole."""
    return math.prod(page.chunks) // max(page.samplesperpixel if page.planarconfig == 1 else 1, 1)


def check_chunk(page: Any, limit: int) -> None:
    """Refuse a small image whose header claims huge tiles."""
    check_size(chunk_pixels(page), max(limit, USUAL_CHUNK), "pixels in a tile")


def check_pixel_data(tiff: Any, series: Any) -> None:
    """Raise unless every strip and tile of the series lies within the file, and can be decoded."""
    keyframe = series.keyframe
    if keyframe.compression not in import_extra("tifffile", "images", "reading TIFF").TIFF.DECOMPRESSORS:
        raise NotImplementedError(f"compression {getattr(keyframe.compression, 'name', keyframe.compression)}")
    if series.dataoffset is not None:  # one uncompressed block, whose reading fails if it is short
        return
    segments = math.prod(keyframe.chunked)
    for number, page in enumerate(series, 1):
        if min(len(page.dataoffsets), len(page.databytecounts)) < segments:
            raise ValueError(f"page {number} lists too few strips or tiles")
        for offset, length in zip(page.dataoffsets, page.databytecounts, strict=False):
            is_sparse = offset == length == 0 and (keyframe.is_tiled or keyframe.is_geotiff)
            if not is_sparse and not 0 < offset < offset + length <= tiff.filehandle.size:
                raise EOFError(f"pixels of page {number} are missing")


def _check_directories(tiff: Any) -> None:
    """Raise unless the chain of pages ends properly, and the first has all its vital tags."""
    if not tiff.pages:
        raise EOFError("it has no first page")
    count, layout, handle = len(tiff.pages), tiff.tiff, tiff.filehandle
    handle.seek(tiff.pages.next_page_offset)
    if handle.read(layout.offsetsize) != bytes(layout.offsetsize):
        raise EOFError(f"its list of pages breaks off after page {count}")
    first = tiff.pages.first
    handle.seek(first.offset)
    (tags,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    for _ in range(tags):
        (code,) = struct.unpack_from(layout.byteorder + "H", handle.read(layout.tagsize))
        if code in _VITAL_TAGS and code not in first.tags:
            raise ValueError(f"its tag {code} cannot be read")


def _as_ome(tiff: Any, reopen: Callable[..., Any]) -> Any:
    """The file, opened so that its series holds no plane of another file."""
    xml = tiff.ome_metadata
    if len(set(_OME_FILE_REFERENCE.findall(xml))) == 1:  # itself, perhaps under an earlier name
        xml = _OME_FILE_REFERENCE.sub("", xml)
    planes = sum(math.prod(map(int, _OME_PLANE_COUNT.findall(pixels))) for pixels in _OME_PIXELS.findall(xml))
    if planes <= max(len(tiff.pages), _MOST_ABSENT_PLANES):
        described = reopen(omexml=xml, is_shaped=False)
        # Micro-Manager describes the whole acquisition in OME terms, and each file's share in ImageJ's.
        if _is_complete(described, "ome") or _is_complete(described, "imagej"):
            return described
    if len(tiff.pages) > 1:
        raise InputError(
            "its OME metadata describes planes that are in other files or missing. Export it as one OME-TIFF file."
        )
    return reopen(**_PAGES_ONLY)


def _is_complete(tiff: Any, kind: str) -> bool:
    """Whether the file has the pages that its metadata of this kind describes."""
    if not tiff.series or tiff.series[0].kind != kind:
        return False
    series = tiff.series[0]
    if series.is_truncated:  # by design: one directory, then the planes of the whole stack
        return series.dataoffset + series.nbytes <= tiff.filehandle.size
    if len(series) > len(tiff.pages) or any(page is None for page in series):
        return False
    return math.prod(series.shape) == len(series) * series.keyframe.size


def _check_description_is_only_stale(tiff: Any) -> None:
    """Editors copy a stack's description to a part of it. Raise unless the pages can be read without it."""
    page = tiff.pages.first
    if len(tiff.pages) > 1 and tiff.is_imagej and tiff.imagej_metadata.get("channels", 1) > 1:
        raise ValueError("its pages are not the channels and slices that its description lists")
    # Stacks over 4 GB have a single directory, so only the bytes after the first plane show that they are cut.
    if len(tiff.pages) == 1 and page.is_contiguous:
        ends = [tag.valueoffset + tag.valuebytecount for tag in page.tags]
        end = max(page.dataoffsets[0] + page.nbytes, tiff.pages.next_page_offset + tiff.tiff.offsetsize, *ends)
        if tiff.filehandle.size > end + end % 2:  # writers pad to whole words
            raise EOFError("it ends inside its stack of planes")


def _main_series(tiff: Any) -> Any:
    """The first full-size image. Thumbnails and masks may go unread; the rest of a plain stack may not."""
    candidates = [series for series in tiff.series if not (series.keyframe.is_reduced or series.keyframe.is_mask)]
    main, *others = candidates or tiff.series[:1]
    if main.kind in ("generic", "shaped"):
        if any(_area(other) > _THUMBNAIL_SHARE * _area(main) for other in others):
            raise InputError("its pages differ in size or type, so they form no stack. Save each image on its own.")
        if main.kind == "generic" and sum(len(level) for s in tiff.series for level in s.levels) < len(tiff.pages):
            raise ValueError("some of its pages cannot be read")
    return main


def _area(series: Any) -> int:
    return series.keyframe.imagelength * series.keyframe.imagewidth
