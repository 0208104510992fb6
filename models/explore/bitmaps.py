"""Converts a set of places between tiles and a *bitmap*: one integer with a bit for each place.

A bitmap costs the whole area, so no handler makes one. It is what the digest and a reader of the
final states see, and what older checkpoints hold.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .tiling import SIDE, Tiling, shifted

# The key and the bits of each tile that has any, in order.
Pieces = tuple[tuple[int, int], ...]


def join(tiling: Tiling, pieces: Pieces) -> int:
    """The bitmap of these pieces, halos included."""
    if not pieces:
        return 0
    if tiling.columns == 1 and len(pieces) == 1:
        return shifted(pieces[0][1], tiling.place_at(pieces[0][0], 0))
    return join_rows(tiling, pieces)


@lru_cache(maxsize=16)  # robots that have finished all have one map
def join_rows(tiling: Tiling, pieces: Pieces) -> int:
    span = tiling.rows * tiling.stride
    first = tiling.place_at(pieces[0][0], 0)
    flags = np.zeros(tiling.place_at(pieces[-1][0], 0) + span - first, np.uint8)
    for key, bits in pieces:
        start = tiling.place_at(key, 0) - first
        rows = flags[start : start + span].reshape(tiling.rows, -1)[:, : tiling.row]
        rows |= unpack(bits, tiling.bits).reshape(rows.shape)
    return shifted(pack(flags), first)


def split(tiling: Tiling, bitmap: int) -> Pieces:
    """The pieces of a bitmap, with empty halos."""
    bands = -(-bitmap.bit_length() // (SIDE * tiling.stride))
    flags = unpack(bitmap, bands * SIDE * tiling.stride).reshape(bands, SIDE, tiling.stride)
    pieces = []
    for key in range(bands * tiling.columns):
        band, column = divmod(key, tiling.columns)
        part = flags[band, :, column * tiling.width : (column + 1) * tiling.width]
        if part.any():
            rows = np.zeros((SIDE, tiling.row), np.uint8)
            rows[:, : part.shape[1]] = part
            pieces.append((key, pack(rows) << tiling.row + 1))
    return tuple(pieces)


def join_walls(tiling: Tiling, pieces: Pieces) -> tuple[int, ...]:
    """A bitmap for each axis."""
    bitmaps = []
    for shift in range(0, len(tiling.axes) * tiling.bits, tiling.bits):
        parts = [(key, bits >> shift & tiling.all_bits) for key, bits in pieces]
        bitmaps.append(join(tiling, tuple([part for part in parts if part[1]])))
    return tuple(bitmaps)


def split_walls(tiling: Tiling, bitmaps: tuple[int, ...], visited: int) -> Pieces:
    """Give each wall to the tile of each visited place beside it."""
    walls: dict[int, int] = {}
    for index, (axis, ahead) in enumerate(zip(tiling.axes, bitmaps, strict=True)):
        # No link starts before place 0, and a bitmap has no bit to say so.
        behind = ahead << axis | (1 << axis) - 1
        for blocked, step in (ahead, 0), (behind, tiling.steps[index]):
            for key, bits in split(tiling, blocked & visited):
                walls[key] = walls.get(key, 0) | bits >> step << index * tiling.bits
    return tuple(sorted(walls.items()))


def set_bits(bits: int) -> list[int]:
    """The numbers of the bits that are 1."""
    found = []
    while bits:
        found.append(bits.bit_length() - 1)
        bits ^= 1 << found[-1]
    return found


def unpack(bits: int, count: int) -> NDArray[np.uint8]:
    data = np.frombuffer(bits.to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.unpackbits(data, count=count, bitorder="little")


def pack(flags: NDArray[np.uint8]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
