"""Defines `Hexagons`. The arithmetic is on axial coordinates: q = x - y // 2, and y."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pdes.errors import whole_number
from pdes.space.base import OUTSIDE, Space, built_in, near_slices

DQ, DY = (1, 0, -1, -1, 0, 1), (0, 1, 1, 0, -1, -1)


class Hexagons(Space):
    """A bounded hexagonal lattice: rows of equal length, the odd ones half a cell to the right.

    Cell (x, y) is x + width * y. The six directions go round in a circle, from +x towards +y.
    """

    def __init__(self, width: int, height: int) -> None:
        self.width = whole_number("width", width, 1)
        self.height = whole_number("height", height, 1)
        super().__init__(self.width * self.height)

    def position(self, cell: int) -> tuple[int, int]:
        """Return a cell's coordinates, (x, y)."""
        self._check(cell)
        number = built_in(cell)
        return number % self.width, number // self.width

    def cell_at(self, x: int, y: int) -> int:
        """Return the cell at some coordinates, or -1 beyond the edge."""
        u, v = built_in(x), built_in(y)
        return u + self.width * v if 0 <= u < self.width and 0 <= v < self.height else OUTSIDE

    def _near_range(self, low: int, high: int, radius: int) -> NDArray[np.int64]:
        return near_slices(self.size, self.width, False, low, high, radius)

    def degree(self, cell: int) -> int:
        return 6

    def neighbour(self, cell: int, direction: int) -> int:
        self._check_step(cell, direction)
        q, y = self._axial(cell)
        row = y + DY[direction]
        return self.cell_at(q + DQ[direction] + row // 2, row)

    def distance(self, cell: int, goal: int) -> int:
        q, y = self._axial(cell)
        goal_q, goal_y = self._axial(goal)
        return max(abs(goal_q - q), abs(goal_y - y), abs(goal_q - q + goal_y - y))

    def towards(self, cell: int, goal: int) -> int:
        distance = self.distance(cell, goal)
        for direction in range(6):
            step = self.neighbour(cell, direction)
            if step != OUTSIDE and self.distance(step, goal) < distance:
                return step
        return built_in(cell)

    def around(self, cell: int, radius: int) -> Iterator[int]:
        q, y = self._axial(cell)
        reach = max(-1, min(built_in(radius), self.width + self.height))
        for row in range(max(0, y - reach), min(self.height, y + reach + 1)):
            middle, dy = q + row // 2, row - y
            first, last = middle - reach - min(dy, 0), middle + reach - max(dy, 0)
            for x in range(max(0, first), min(self.width, last + 1)):
                yield x + self.width * row

    def _axial(self, cell: int) -> tuple[int, int]:
        x, y = self.position(cell)
        return x - y // 2, y
