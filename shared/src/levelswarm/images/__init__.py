"""The one image reader and writer. Each decoder is imported when a file first needs it."""

from levelswarm.images.animation import write_animation
from levelswarm.images.formats import IMAGE_SUFFIXES
from levelswarm.images.image import Image, ImageDescription, ImageLayout
from levelswarm.images.reading import describe_image, describe_layout, read_image
from levelswarm.images.writing import write_image, write_tiled_image

__all__ = [
    "IMAGE_SUFFIXES",
    "Image",
    "ImageDescription",
    "ImageLayout",
    "describe_image",
    "describe_layout",
    "read_image",
    "write_animation",
    "write_image",
    "write_tiled_image",
]
