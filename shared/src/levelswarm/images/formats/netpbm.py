"""PBM, PGM and PPM, as text or binary. Pillow would rescale the values and cut 16-bit colour to 8."""

from __future__ import annotations

import math
import re
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from levelswarm.images.colour import Colour, widen_to_8_bits
from levelswarm.images.formats.arrays import read_array
from levelswarm.images.image import Array
from levelswarm.images.stored import Stored

_LONGEST_HEADER = 1 << 16
_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|%b)++(\d{1,18}+)" % _COMMENT


def open_stored(file: BinaryIO, limit: int, resources: ExitStack) -> Stored:
    head = file.read(_LONGEST_HEADER)
    kind = int(head[1:2])
    is_bilevel, is_rgb, is_text = kind in (1, 4), kind in (3, 6), kind <= 3
    header = re.match(rb"P\d" + _NUMBER * (2 if is_bilevel else 3) + rb"(?:%b)?\s" % _COMMENT, head)
    if not header:
        raise ValueError("its header is incomplete")
    columns, rows, white = (*map(int, header.groups()), 255)[:3]
    if not 0 < white < 2**16:
        raise ValueError(f"its white level is {white}")
    shape = (rows, columns, 3 if is_rgb else 1)
    dtype = np.dtype("u1" if white < 256 else ">u2")

    def load() -> Array:
        if is_text:
            values = _read_text(file, header.end(), shape, is_bilevel)
        elif is_bilevel:
            packed = read_array(file, header.end(), "u1", (rows, -(-columns // 8)))
            values = np.unpackbits(packed, axis=1, count=columns)
        else:
            values = read_array(file, header.end(), dtype, shape)
        if values.min() < 0 or values.max() > white:
            raise ValueError(f"it has values outside 0 to {white}")
        return widen_to_8_bits(values, 1) if is_bilevel else values.astype(dtype.newbyteorder("="), copy=False)

    colour = Colour.MIN_IS_WHITE if is_bilevel else Colour.RGB if is_rgb else Colour.PLAIN
    return Stored("YXC", shape, load, colour, white=None if white in (255, 65535) else white)


def _read_text(file: BinaryIO, offset: int, shape: tuple[int, ...], is_bilevel: bool) -> Array:
    file.seek(offset)
    text = re.sub(_COMMENT, b"", file.read()).strip()
    if is_bilevel:  # its digits need no space between them
        values: Array = np.frombuffer(re.sub(rb"\s", b"", text), np.uint8) - np.uint8(ord("0"))
    else:
        values = np.fromstring(text, np.int64, sep=" ")
    count = math.prod(shape)
    if len(values) < count:
        raise EOFError(f"it holds {len(values):,} of its {count:,} values")
    return values[:count].reshape(shape)
