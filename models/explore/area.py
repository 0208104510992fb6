"""The ground truth: cells, and the open links between them.

Each cell has a *place*, a number chosen so that a step in one direction always adds the same
offset. That lets a robot hold a set of places in the bits of one integer.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

BLOCKED_SHARE = 0.01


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
    links: list[dict[int, int]]  # for each cell, its neighbours by offset

    def cells(self) -> list[Cell]:
        pairs = zip(self.places, self.links, strict=True)
        return [Cell(place, tuple(links), tuple(links.values())) for place, links in pairs]

    def reachable_counts(self) -> list[int]:
        """For each cell, the size of its flood fill."""
        counts = [0] * len(self.places)
        for start in range(len(counts)):
            if not counts[start]:
                counts[start], flooded = 1, [start]
                for cell in flooded:
                    for neighbour in self.links[cell].values():
                        if not counts[neighbour]:
                            counts[neighbour] = 1
                            flooded.append(neighbour)
                for cell in flooded:
                    counts[cell] = len(flooded)
        return counts


def hexagonal_area(cells: int, rng: np.random.Generator) -> Area:
    """Rows of equal length, the odd ones set half a cell to the right."""
    width = math.isqrt(cells - 1) + 1
    rows, columns = np.divmod(np.arange(cells), width)
    # A gap of two places after each row keeps a step off the side from reaching another row.
    stride = width + 3
    places = rows * stride - rows // 2 + columns
    axes = (1, stride - 1, stride)
    is_open = rng.random((cells, len(axes))) >= BLOCKED_SHARE
    return join(True, np.column_stack([rows, columns]), places.tolist(), axes, is_open)


def square_area(free: NDArray[np.bool_]) -> Area:
    positions = np.argwhere(free)
    stride = free.shape[1] + 1
    places = positions[:, 0] * stride + positions[:, 1]
    return join(False, positions, places.tolist(), (1, stride), np.ones((len(places), 2), bool))


def join(
    hexagonal: bool,
    positions: NDArray[np.intp],
    places: list[int],
    axes: tuple[int, ...],
    is_open: NDArray[np.bool_],
) -> Area:
    cell_at = {place: cell for cell, place in enumerate(places)}
    links: list[dict[int, int]] = [{} for _ in places]
    for cell, axis in np.argwhere(is_open).tolist():
        neighbour = cell_at.get(places[cell] + axes[axis])
        if neighbour is not None:
            links[cell][axes[axis]] = neighbour
            links[neighbour][-axes[axis]] = cell
    return Area(hexagonal, positions, places, axes, links)
