"""Maps. Black is empty, pure green food, mid grey an obstacle, and each other colour a colony."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import pdes

EMPTY, FOOD, WALL = 0x000000, 0x00FF00, 0x808080
MOST_COLONIES = 10_000


class Terrain(NamedTuple):
    food: NDArray[np.bool_]
    walls: NDArray[np.bool_]
    nests: NDArray[np.int64]  # cells, in order
    colours: NDArray[np.uint8]  # of each colony


def survey(pixels: NDArray[np.uint8], name: str) -> Terrain:
    """A colony's nest is at the last pixel of its colour."""
    codes = pixels.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    coloured = np.flatnonzero(~np.isin(codes, (EMPTY, FOOD, WALL)))[::-1]
    nests = np.sort(coloured[np.unique(codes.flat[coloured], return_index=True)[1]])
    if not 1 <= len(nests) <= MOST_COLONIES:
        raise pdes.InputError(
            f"The map {name} has {f'{len(nests):,} colonies' if len(nests) else 'no colony'}, and "
            f"needs 1 to {MOST_COLONIES:,}. Each colour but black, (0, 255, 0) and "
            "(128, 128, 128) is one."
        )
    return Terrain(codes == FOOD, codes == WALL, nests, pixels.reshape(-1, 3)[nests])


def read_terrain(path: Path | str) -> Terrain:
    return survey(pdes.read_image(path), str(path))


def drawn_terrain(side: int) -> Terrain:
    """Three colonies, five heaps of food, and two walls."""
    if not 16 <= side <= 8192:
        raise pdes.InputError(f"side must be from 16 to 8,192, not {side:,}.")
    y, x = np.ogrid[:side, :side]
    y, x, pixels = y / side, x / side, np.zeros((side, side, 3), np.uint8)
    for across, down in (0.12, 0.5), (0.5, 0.12), (0.88, 0.5), (0.25, 0.85), (0.75, 0.85):
        pixels[np.hypot(x - across, y - down) < 0.055] = 0, 255, 0
    pixels[(abs(x - 0.5) < 0.012) & (abs(y - 0.38) < 0.12)] = 128
    pixels[(abs(y - 0.56) < 0.012) & (abs(x - 0.5) < 0.16)] = 128
    nests = {
        (0.28, 0.28): (255, 70, 70),
        (0.72, 0.28): (70, 150, 255),
        (0.5, 0.74): (255, 255, 255),
    }
    for (across, down), colour in nests.items():
        pixels[int(down * side), int(across * side)] = colour
    return survey(pixels, "that is drawn")
