"""Refusing files that would make a reader open a network connection."""

from __future__ import annotations

import html
import re
from pathlib import Path

from levelswarm.errors import InputError

_ADDRESS = re.compile(r"/vsi[a-z0-9_]+[/?]|\b[a-z][a-z0-9+]+://|^\s*(\\\\|//)\w|<GDAL_WM", re.IGNORECASE)
_NAMESPACE = re.compile(r"""xmlns(:\w+)?\s*=\s*("[^"]*"|'[^']*')""")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_REFERENCE = re.compile(r"<(?:SRS|MDI key=.OVERVIEW_FILE.)[^>]*>\s*([^<\[]*)", re.IGNORECASE)


def refuse_remote(text: str, path: Path) -> None:
    if _ADDRESS.search(html.unescape(_NAMESPACE.sub("", text))):
        raise InputError(f"{path}: it refers to a remote address, which is never opened. Download the data first.")


def is_tiff(head: bytes) -> bool:
    return head.startswith(_TIFF_MARKS)


def check_sidecars(path: Path) -> None:
    """GDAL opens a raster's mask and overview files in any format, those that name a server too."""
    for ending in (".msk", ".ovr", ".aux.xml"):
        for sidecar in (path.with_name(path.name + spelling) for spelling in (ending, ending.upper())):
            if not sidecar.is_file():
                continue
            with sidecar.open("rb") as file:
                head = file.read(1_000_000)
            if ending == ".aux.xml":
                refuse_remote("\n".join(_REFERENCE.findall(head.decode("latin-1"))), sidecar)
            elif not is_tiff(head):
                refuse_remote(head.decode("latin-1"), sidecar)
                raise InputError(f"{sidecar}: it is not a TIFF file. Remove it, and the map beside it can be read.")
