"""The ground truth: cells, and the open links between them.

Each cell has a *place*, a number chosen so that a step in one direction always adds the same
offset. That lets a robot hold a set of places in the bits of integers.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCKED_SHARE = 0.01
NO_LINK = -1


class Cell:
    """An LP with no handlers. Robots read and write it through `ctx.states`."""

    __slots__ = ("finished", "neighbours", "offsets", "place", "robots")

    def __init__(self, place: int, offsets: tuple[int, ...], neighbours: tuple[int, ...]) -> None:
        self.place = place
        self.offsets = offsets  # of its open links
        self.neighbours = neighbours  # the LP at the other end of each
        self.robots: list[int] = []
        self.finished: tuple[int, ...] = ()  # the robots that have stopped here for good


@dataclass(frozen=True)
class Area:
    hexagonal: bool
    positions: NDArray[np.intp]  # the row and column of each cell
    places: list[int]
    axes: tuple[int, ...]  # the positive offsets: each link runs along one of them
    neighbours: NDArray[np.int32]  # for each cell and each of `offsets`, a cell or `NO_LINK`

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load from a checkpoint. An older one has `links` in place of `neighbours`."""
        vars(self).update(state)
        if "neighbours" not in state:
            offsets = self.offsets
            rows = [[links.get(x, NO_LINK) for x in offsets] for links in vars(self).pop("links")]
            vars(self)["neighbours"] = np.array(rows, np.int32)

    @property
    def offsets(self) -> tuple[int, ...]:
        """Of all directions, ascending."""
        return *(-axis for axis in reversed(self.axes)), *self.axes

    @cached_property
    def links(self) -> list[dict[int, int]]:
        """For each cell, its neighbours by offset."""
        return [dict(zip(cell.offsets, cell.neighbours, strict=True)) for cell in self.cells()]

    def cells(self) -> list[Cell]:
        """New cells. To save memory they share equal offsets, and each id is one object."""
        is_open = self.neighbours != NO_LINK
        kinds = np.packbits(is_open, axis=1, bitorder="little")[:, 0].tolist()
        offsets = {
            kind: tuple(compress(self.offsets, (kind >> bit & 1 for bit in range(8))))
            for kind in set(kinds)
        }
        ids = np.arange(len(kinds)).astype(object)
        neighbours = tuple(ids[self.neighbours[is_open]])
        ends = np.cumsum(is_open.sum(axis=1)).tolist()
        return [
            Cell(place, offsets[kind], neighbours[end - len(offsets[kind]) : end])
            for place, kind, end in zip(self.places, kinds, ends, strict=True)
        ]

    def reachable_counts(self) -> NDArray[np.intp]:
        """For each cell, the size of its flood fill."""
        forwards = self.neighbours[:, len(self.axes) :]
        tails, heads = np.nonzero(forwards != NO_LINK)[0], forwards[forwards != NO_LINK]
        # Union-find on all links at once: hook the greater root to the lesser, then flatten.
        roots = np.arange(len(self.places))
        while len(tails):
            np.minimum.at(roots, np.maximum(tails, heads), np.minimum(tails, heads))
            while not np.array_equal(roots, higher := roots[roots]):
                roots = higher
            apart = roots[tails] != roots[heads]
            tails, heads = roots[tails[apart]], roots[heads[apart]]
        return np.bincount(roots)[roots]


def hexagonal_area(cells: int, rng: np.random.Generator) -> Area:
    """Rows of equal length, the odd ones set half a cell to the right."""
    width = math.isqrt(cells - 1) + 1
    rows, columns = np.divmod(np.arange(cells), width)
    # A gap of two places after each row keeps a step off the side from reaching another row.
    stride = width + 3
    places = rows * stride - rows // 2 + columns
    axes = (1, stride - 1, stride)
    is_open = rng.random((cells, len(axes))) >= BLOCKED_SHARE
    return join(True, np.column_stack([rows, columns]), places, axes, is_open)


def square_area(free: NDArray[np.bool_]) -> Area:
    positions = np.argwhere(free)
    stride = free.shape[1] + 1
    places = positions[:, 0] * stride + positions[:, 1]
    return join(False, positions, places, (1, stride), np.ones((len(places), 2), bool))


def join(
    hexagonal: bool,
    positions: NDArray[np.intp],
    places: NDArray[np.intp],
    axes: tuple[int, ...],
    is_open: NDArray[np.bool_],
) -> Area:
    """Link each cell to the next along each axis, if there is one and the link `is_open`."""
    neighbours = np.full((len(places), 2 * len(axes)), NO_LINK, np.int32)
    for index, axis in enumerate(axes):
        heads = np.minimum(np.searchsorted(places, places + axis), len(places) - 1)
        tails = np.flatnonzero(is_open[:, index] & (places[heads] == places + axis))
        neighbours[tails, len(axes) + index] = heads[tails]
        neighbours[heads[tails], len(axes) - 1 - index] = tails
    return Area(hexagonal, positions, places.tolist(), axes, neighbours)
