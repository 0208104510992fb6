"""Reads the lightness of map images, in any colour mode and bit depth."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdes.support.images import is_deep_grey, open_image

FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF")


def read_lightness(path: Path) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return each pixel's mean of red, green and blue, from 0 to 1, and whether it is opaque."""
    with open_image(path, f"map image {path}", FORMATS, "PNG or PGM") as image:
        if is_deep_grey(image):
            grey = np.asarray(image)
            return grey / 65535, grey != image.info.get("transparency", -1)
        pixels = np.asarray(image.convert("RGBA"))
    return pixels[..., :3].sum(axis=2, dtype=np.uint16) / 765, pixels[..., 3] == 255
