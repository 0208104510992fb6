"""Defines `Grid` and `Torus`: square and cubic lattices, bounded or wrapped."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pdes.errors import whole_number
from pdes.space.base import OUTSIDE, Space, built_in, near_slices

HALF_CIRCLE = ((1, 0, 0), (1, 1, 0), (0, 1, 0), (-1, 1, 0))


class Grid(Space):
    """A bounded square or cubic lattice. Cell (x, y, z) is x + width * (y + height * z).

    In two dimensions the directions go round in a circle, from +x towards +y. In any, adding half
    the degree turns a direction round.

    Args:
        width: The number of cells along x.
        height: The number along y.
        depth: The number along z. Without it, the lattice has two dimensions.
        diagonal: Whether a step may change several coordinates at once.
    """

    _wraps = False

    def __init__(
        self, width: int, height: int, depth: int | None = None, *, diagonal: bool = False
    ) -> None:
        self.width = whole_number("width", width, 1)
        self.height = whole_number("height", height, 1)
        self.depth = 1 if depth is None else whole_number("depth", depth, 1)
        self.diagonal = bool(diagonal)
        super().__init__(math.prod((self.width, self.height, self.depth)))
        self._is_flat = depth is None
        upwards = [] if self._is_flat else itertools.product((-1, 0, 1), (-1, 0, 1), [1])
        steps = np.array([*HALF_CIRCLE, *upwards])
        steps = steps if diagonal else steps[np.abs(steps).sum(axis=1) == 1]
        self._dx, self._dy, self._dz = np.concatenate([steps, -steps]).T.tolist()
        self._degree = len(self._dx)

    def position(self, cell: int) -> tuple[int, ...]:
        """Return a cell's coordinates: (x, y), or (x, y, z)."""
        x, y, z = self._coordinates(cell)
        return (x, y) if self._is_flat else (x, y, z)

    def cell_at(self, x: int, y: int, z: int = 0) -> int:
        """Return the cell at some coordinates. A torus wraps them, and beyond a grid it is -1."""
        u, v, w = built_in(x), built_in(y), built_in(z)
        if self._wraps:
            u, v, w = u % self.width, v % self.height, w % self.depth
        return self._cell_near(u, v, w)

    def degree(self, cell: int) -> int:
        return self._degree

    def neighbour(self, cell: int, direction: int) -> int:
        self._check_step(cell, direction)
        x, y, z = self._coordinates(cell)
        up = 0 if self._is_flat else self._dz[direction]
        return self._cell_near(x + self._dx[direction], y + self._dy[direction], z + up)

    def distance(self, cell: int, goal: int) -> int:
        dx, dy, dz = self._gaps(cell, goal)
        return max(abs(dx), abs(dy), abs(dz)) if self.diagonal else abs(dx) + abs(dy) + abs(dz)

    def towards(self, cell: int, goal: int) -> int:
        dx, dy, dz = self._gaps(cell, goal)
        if not self.diagonal:  # close the widest gap
            if abs(dx) >= max(abs(dy), abs(dz)):
                dy = dz = 0
            elif abs(dy) >= abs(dz):
                dx = dz = 0
            else:
                dx = dy = 0
        x, y, z = self._coordinates(cell)
        return self._cell_near(x + sign(dx), y + sign(dy), z + sign(dz))

    def around(self, cell: int, radius: int) -> Iterator[int]:
        x, y, z = self._coordinates(cell)
        steps = built_in(radius)
        low, high = (0, 1) if self._is_flat else self._span(z, self.depth, steps)
        for dz in range(low, high):
            left = steps if self.diagonal else steps - abs(dz)
            layer = self._wrapped(z + dz, self.depth) * self.height
            top, bottom = self._span(y, self.height, left)
            for dy in range(top, bottom):
                row = (layer + self._wrapped(y + dy, self.height)) * self.width
                first, last = self._span(x, self.width, left if self.diagonal else left - abs(dy))
                column = self._wrapped(x + first, self.width)
                for _ in range(last - first):
                    yield row + column
                    column = 0 if self._wraps and column + 1 == self.width else column + 1

    def _near_range(self, low: int, high: int, radius: int) -> NDArray[np.int64]:
        sides = [side for side in (self.width, self.height, self.depth) if side > 1]
        stride = math.prod(sides[:-1])  # a slice across the last axis that has any length
        return near_slices(self.size, stride, self._wraps, low, high, radius)

    def _coordinates(self, cell: int) -> tuple[int, int, int]:
        self._check(cell)
        number = built_in(cell)
        row = number // self.width
        x = number - row * self.width
        return (x, row, 0) if self._is_flat else (x, row % self.height, row // self.height)

    def _cell_near(self, x: int, y: int, z: int) -> int:
        """Return the cell at coordinates that, on a torus, are less than one turn out of range."""
        if 0 <= x < self.width and 0 <= y < self.height and 0 <= z < self.depth:
            return x + self.width * (y + self.height * z)
        if self._wraps:
            layer = 0 if self._is_flat else self._wrapped(z, self.depth)
            row = self._wrapped(y, self.height) + self.height * layer
            return self._wrapped(x, self.width) + self.width * row
        return OUTSIDE

    def _wrapped(self, at: int, length: int) -> int:
        if not self._wraps or 0 <= at < length:
            return at
        return at + length if at < 0 else at - length

    def _span(self, at: int, length: int, radius: int) -> tuple[int, int]:
        """Return the range of offsets along one axis. On a torus, no two lead to one place."""
        back, ahead = ((length - 1) // 2, length // 2) if self._wraps else (at, length - 1 - at)
        reach = max(radius, -1)
        return -min(reach, back), min(reach, ahead) + 1

    def _gaps(self, cell: int, goal: int) -> tuple[int, int, int]:
        x, y, z = self._coordinates(cell)
        u, v, w = self._coordinates(goal)
        up = 0 if self._is_flat else self._gap(w - z, self.depth)
        return self._gap(u - x, self.width), self._gap(v - y, self.height), up

    def _gap(self, offset: int, length: int) -> int:
        if not self._wraps or -length < 2 * offset <= length:
            return offset
        return offset + length if offset < 0 else offset - length


class Torus(Grid):
    """A lattice whose opposite edges are joined. It has the arguments and methods of `Grid`."""

    _wraps = True


def sign(number: int) -> int:
    return (number > 0) - (number < 0)
