"""Reads occupancy maps: ROS `map_server` YAML, bare images, and MovingAI `.map` files."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, whole_number


def read_map(path: str | os.PathLike[str], cell_size: int = 1) -> NDArray[np.bool_]:
    """Read which cells of an occupancy map are free.

    Args:
        path: A ROS map (`.yaml`, `.yml`), a MovingAI map (`.map`), or an image (`.png`, `.pgm`).
            An image is read by the ROS map beside it that names it. With none, light is free.
        cell_size: The side of a cell in pixels. A cell is free when all its pixels are. A part
            cell at the right or bottom edge is dropped.

    Returns:
        An array of bools, by row from the top and by column.

    Raises:
        InputError: If the file cannot be read, or is not such a map.
    """
    size = whole_number("cell_size", cell_size, 1)
    pixels = read_pixels(Path(path))
    rows, columns = pixels.shape[0] // size, pixels.shape[1] // size
    if not rows or not columns:
        raise InputError(
            f"The map {path} is {pixels.shape[1]} x {pixels.shape[0]} pixels, "
            f"too small for cells of {size} x {size}."
        )
    blocks = pixels[: rows * size, : columns * size].reshape(rows, size, columns, size)
    return np.asarray(blocks.all(axis=(1, 3)))


def read_pixels(path: Path) -> NDArray[np.bool_]:
    """Read which pixels of a map are free, in the format that its suffix names."""
    # Imported here, so that `import pdes` does not pay for YAML.
    from pdes.space import bare_images, movingai, ros

    match path.suffix.lower():
        case ".yaml" | ".yml":
            return ros.read_free(path)
        case ".map":
            return movingai.read_free(path)
        case ".png" | ".pgm":
            return bare_images.read_free(path)
    raise InputError(
        f"Cannot tell the format of the map {path}: "
        "its name must end in .yaml or .yml (ROS), .png, .pgm or .map (MovingAI)."
    )
