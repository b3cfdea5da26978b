"""One DICOM file: a slice, a multi-frame volume or a cine loop. Display windows are not applied."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from levelswarm.errors import InputError, import_extra
from levelswarm.images.colour import Colour, widen_to_8_bits
from levelswarm.images.formats.rescale import rescale
from levelswarm.images.image import Array
from levelswarm.images.stored import Stored

_DEFERRED_BYTES = 4096  # longer elements, the pixels among them, are skipped while the header is read
_PIXEL_ELEMENTS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_TIMING_ELEMENTS = ("FrameTime", "FrameTimeVector", "CineRate")
# 12-bit JPEG, lossless JPEG and JPEG-LS, usual in hospital archives, which pydicom decodes only with further plugins.
_CODECS = {
    "1.2.840.10008.1.2.4.51": "jpeg8_decode",
    "1.2.840.10008.1.2.4.57": "jpeg8_decode",
    "1.2.840.10008.1.2.4.70": "jpeg8_decode",
    "1.2.840.10008.1.2.4.80": "jpegls_decode",
    "1.2.840.10008.1.2.4.81": "jpegls_decode",
}


def open_stored(file: BinaryIO, limit: int, resources: ExitStack) -> Stored:
    pydicom = import_extra("pydicom", "medical", "reading DICOM")
    header = pydicom.dcmread(file, defer_size=_DEFERRED_BYTES)
    if not any(name in header for name in _PIXEL_ELEMENTS):
        raise InputError("this DICOM file holds no pixels: it is a report, a plan or an index, or it is truncated.")
    samples = int(header.get("SamplesPerPixel") or 1)
    shape = (int(header.get("NumberOfFrames") or 1), int(header.Rows), int(header.Columns), samples)
    has_palette = header.PhotometricInterpretation == "PALETTE COLOR"
    bits = int(header.get("BitsStored") or 0)
    frames_described = len(header.get("PerFrameFunctionalGroupsSequence") or [header])
    is_rescaled = any(_rescaling(header, frame) != (1, 0) for frame in range(frames_described))
    states_white = 1 < bits < header.BitsAllocated and not (header.PixelRepresentation or is_rescaled or has_palette)

    def load() -> Array:
        file.seek(0)
        values = _decode(pydicom, pydicom.dcmread(file), shape)
        if bits == 1:
            return widen_to_8_bits(values, 1)
        if header.PhotometricInterpretation == "MONOCHROME1":
            values = ~values if header.PixelRepresentation else 2**bits - 1 - values
        if is_rescaled:
            return np.stack([rescale(frame, *_rescaling(header, index)) for index, frame in enumerate(values)])
        return values

    def palette() -> Array:
        return pydicom.pixels.apply_color_lut(np.arange(2**bits, dtype=f"u{header.BitsAllocated // 8}"), header)

    return Stored(
        "TYXC" if any(name in header for name in _TIMING_ELEMENTS) else "ZYXC",
        shape,
        load,
        Colour.PALETTE if has_palette else Colour.RGB if samples == 3 else Colour.PLAIN,
        palette=palette if has_palette else None,
        spacing=_spacing(header),
        unit="mm",
        white=2**bits - 1 if states_white else None,
    )


def _decode(pydicom: Any, dataset: Any, shape: tuple[int, ...]) -> Array:
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in _CODECS and dataset.PhotometricInterpretation.startswith(("MONOCHROME", "RGB")):
        frames = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=shape[0])
        return _decode_jpeg_frames(frames, _CODECS[syntax], dataset, shape)
    if not pydicom.pixels.get_decoder(syntax).is_available:
        raise NotImplementedError(f"compression by {syntax.name}")
    return pydicom.pixels.pixel_array(dataset).reshape(shape)


def _decode_jpeg_frames(frames: Iterable[bytes], codec: str, dataset: Any, shape: tuple[int, ...]) -> Array:
    decode = getattr(import_extra("imagecodecs", "images", "reading DICOM"), codec)
    # The dataset says that the samples are RGB, where a JPEG decoder would assume YCbCr.
    options = {"colorspace": "RGB", "outcolorspace": "RGB"} if codec == "jpeg8_decode" and shape[-1] == 3 else {}
    values = np.empty(shape, f"u{dataset.BitsAllocated // 8}")
    for target, frame in zip(values, frames, strict=True):
        if b"\xff\xd9" not in frame[-8:]:
            raise EOFError("a frame lacks its end marker")
        target[:] = decode(frame, **options).reshape(target.shape)
    if not dataset.PixelRepresentation:
        return values
    spare_bits = dataset.BitsAllocated - dataset.BitsStored
    return (values.view(f"i{values.itemsize}") << spare_bits) >> spare_bits  # extends the sign


def _frame_attributes(header: Any, sequence: str, frame: int) -> Any:
    """Enhanced files keep a frame's attributes in functional groups; classic ones keep them at the top."""
    for groups, index in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        items = header.get(groups) or ()
        if index < len(items) and items[index].get(sequence):
            return items[index].get(sequence)[0]
    return header


def _rescaling(header: Any, frame: int) -> tuple[float, float]:
    source = _frame_attributes(header, "PixelValueTransformationSequence", frame)
    return float(source.get("RescaleSlope") or 1), float(source.get("RescaleIntercept") or 0)


def _spacing(header: Any) -> dict[str, float]:
    source = _frame_attributes(header, "PixelMeasuresSequence", 0)
    try:
        between_rows, between_columns = source.get("PixelSpacing") or header.get("ImagerPixelSpacing")
        between_slices = source.get("SpacingBetweenSlices") or source.get("SliceThickness") or 0
        return {"Z": abs(float(between_slices)), "Y": float(between_rows), "X": float(between_columns)}
    except (TypeError, ValueError):  # absent or malformed, which leaves the pixels as good as before
        return {}
