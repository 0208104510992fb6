"""How places fall into tiles, and into the bits of a tile.

Places form rows of `stride`, the largest axis. A tile is 64 rows of 64 places, or 64 whole rows of
a narrow area. A set of places in it is one integer of bounded size, with room for a *halo*: the
places of other tiles that are one step away. As with places, a step in one direction always adds
the same amount to the number of a bit.
"""

from collections import defaultdict
from functools import cache
from itertools import combinations
from typing import NamedTuple

import pdes

SIDE = 64
WIDEST_TILE = 96  # an area up to this wide is not cut into columns

# The part of a tile's halo that lies in one other tile: its bits, the step from this tile's key to
# the other's, and the shift from each bit to the same place's bit there.
Border = tuple[int, int, int]
# A cell's links, as bits around the bit `Tiling.row`: its exits, its walls, and the path to each
# exit by the `bit_length` of its bit. Plain tuples unpack faster than named ones.
Links = tuple[int, int, dict[int, tuple[int]]]


class Halo(NamedTuple):
    bits: int
    borders: tuple[Border, ...]


class Tiling:
    """The tiles of an area with given axes. Their keys count along each row of tiles.

    `halos` has one for each column of tiles, and `links` are by the offsets of a cell's open links.
    """

    def __init__(self, axes: tuple[int, ...]) -> None:
        self.axes, self.stride = axes, axes[-1]
        is_narrow = self.stride <= WIDEST_TILE
        self.width = self.stride if is_narrow else SIDE
        self.columns = -(-self.stride // self.width)
        self.row = self.stride if is_narrow else SIDE + 2  # in bits
        self.rows = SIDE + 3  # with the halo
        self.bits = self.rows * self.row
        self.all_bits = (1 << self.bits) - 1
        # The first axis runs along a row, and the others cross to the next.
        self.steps = (1, *(axis - self.stride + self.row for axis in axes[1:]))
        # For each direction: its offset, its step, and the index of its axis. Then, seen from where
        # it ends: where it began, as a bit around the bit `row`, and how far back its link starts.
        self.moves = tuple(
            (sign * axis, sign * step, index, 1 << self.row - sign * step, max(sign * step, 0))
            for index, (axis, step) in enumerate(zip(axes, self.steps, strict=True))
            for sign in (1, -1)
        )
        self.halos = [self.find_halo(2 * self.columns + column) for column in range(self.columns)]
        offsets = sorted(move[0] for move in self.moves)
        self.links = {
            exits: self.find_links(exits)
            for count in range(len(offsets) + 1)
            for exits in combinations(offsets, count)
        }

    def locate(self, place: int) -> tuple[int, int]:
        """The key of a place's tile, and its bit there."""
        row, column = divmod(place, self.stride)
        key = row // SIDE * self.columns + column // self.width
        return key, (row % SIDE + 1) * self.row + column % self.width + 1

    def place_at(self, key: int, bit: int) -> int:
        row, column = divmod(bit, self.row)
        return self.origin_of(key) + (row - 1) * self.stride + column - 1

    def origin_of(self, key: int) -> int:
        """A tile's first place."""
        row, column = divmod(key, self.columns)
        return row * SIDE * self.stride + column * self.width

    def width_of(self, key: int) -> int:
        return min(self.width, self.stride - key % self.columns * self.width)

    def halo_of(self, key: int) -> Halo:
        return self.halos[key % self.columns]

    def find_halo(self, key: int) -> Halo:
        """Take every step from each place on a tile's edge, and group those that leave it."""
        origin, last = self.origin_of(key), self.width_of(key) - 1
        edge = [(row, column) for row in range(SIDE) for column in (0, last)]
        edge += [(row, column) for row in (0, SIDE - 1) for column in range(last)]
        groups: dict[tuple[int, int], int] = defaultdict(int)
        for row, column in edge:
            place = origin + row * self.stride + column
            bit = self.locate(place)[1]
            for offset, step, *_ in self.moves:
                other_key, other_bit = self.locate(place + offset)
                if other_key != key:
                    groups[other_key - key, other_bit - bit - step] |= 1 << bit + step
        borders = tuple((bits, *group) for group, bits in groups.items())
        return Halo(sum(groups.values()), borders)

    def find_links(self, offsets: tuple[int, ...]) -> Links:
        """A wall is marked where the missing link would start. Each axis has `bits` of its own."""
        exits, walls, paths = 0, 0, {}
        for index, (axis, step) in enumerate(zip(self.axes, self.steps, strict=True)):
            for offset, bit in (axis, self.row + step), (-axis, self.row - step):
                if offset in offsets:
                    exits |= 1 << bit
                    paths[bit + 1] = (offset,)
                else:
                    walls |= 1 << index * self.bits + min(bit, self.row)
        return exits, walls, paths


@cache
def tiling_of(axes: tuple[int, ...]) -> Tiling:
    return pdes.constant(Tiling(axes))


def shifted(bits: int, shift: int) -> int:
    return bits << shift if shift >= 0 else bits >> -shift
