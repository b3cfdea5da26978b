"""Files that other programs open. Each writer checks its arguments first, and gives the same bytes each time."""

from segmentation.exports.cutout import write_cutout
from segmentation.exports.imagej import write_roi_set
from segmentation.exports.outlines import Frame
from segmentation.exports.qupath import write_geojson
from segmentation.exports.surfaces import write_stl

__all__ = ["Frame", "write_cutout", "write_geojson", "write_roi_set", "write_stl"]
