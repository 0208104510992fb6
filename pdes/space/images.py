"""Reads the lightness and opacity of map images, in any colour mode and bit depth."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.support.images import is_deep_grey, open_image

FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF")
# Pillow stretches these PNG samples to 8 bits, but not the sample that is marked as transparent.
WHITE_OF_PACKED_GREY = {"1": 1, "L;2": 3, "L;4": 15}
# Unpacked in these ways, 16-bit samples give their low bytes. Alpha's is in the last channel.
LOW_BYTE_PACKINGS = {"RGB;16B": "RGB;16L", "RGBA;16B": "RGBA;16L", "LA;16B": "RGBA"}


def read_lightness(path: Path) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return each pixel's mean of red, green and blue, from 0 to 1, and whether it is opaque."""
    with open_map_image(path) as image:
        key = image.info.get("transparency")
        if is_deep_grey(image):
            grey = np.asarray(image)
            return grey / 65535, grey != (-1 if key is None else key)
        packing = image.tile[0].args if image.format == "PNG" and image.tile else None
        pixels = np.asarray(image.convert("RGBA"))
    colours, opaque = pixels[..., :3], pixels[..., 3] == 255
    if key is not None and (white := WHITE_OF_PACKED_GREY.get(str(packing))):
        opaque = colours[..., 0] != (key & white) * (255 // white)
    elif key is not None and packing == "RGB;16B":
        samples = colours.astype(np.uint16) << 8 | read_low_bytes(path, "RGB;16B")
        opaque = (samples != key).any(axis=2)
    elif packing in ("LA;16B", "RGBA;16B"):
        opaque &= read_low_bytes(path, packing)[..., 3] == 255
    return colours.sum(axis=2, dtype=np.uint16) / 765, opaque


def read_low_bytes(path: Path, packing: str) -> NDArray[np.uint8]:
    """Read the bytes that Pillow drops from a 16-bit PNG with colour or alpha."""
    with open_map_image(path) as image:
        image.tile = [tile._replace(args=LOW_BYTE_PACKINGS[packing]) for tile in image.tile]
        return np.asarray(image)


def open_map_image(path: Path) -> AbstractContextManager[Any]:
    return open_image(path, f"map image {path}", FORMATS, "PNG or PGM")
