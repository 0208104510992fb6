"""Declares `Space`, the methods that all spaces share.

The methods that take cells are written in the Python that `pdes.jit` compiles, so the reference and
the compiled engines share one geometry. A space's attributes are constants to the compiler.
"""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, ModelError

OUTSIDE = -1
MAX_CELLS = 2**31 - 1


class Space:
    """Cells, numbered from 0, and the steps that lead from each to its neighbours.

    Attributes:
        size: The number of cells.
    """

    def __init__(self, size: int) -> None:
        if size > MAX_CELLS:
            raise InputError(f"A space can have at most {MAX_CELLS:,} cells, not {size:,}.")
        self.size = size

    def degree(self, cell: int) -> int:
        """Return the number of directions from `cell`."""
        raise NotImplementedError

    def neighbour(self, cell: int, direction: int) -> int:
        """Return the cell one step away in a direction, or -1 beyond an edge."""
        raise NotImplementedError

    def distance(self, cell: int, goal: int) -> int:
        """Return the fewest steps from `cell` to `goal`."""
        raise NotImplementedError

    def towards(self, cell: int, goal: int) -> int:
        """Return the next cell on a shortest path, or `cell` itself if it is the goal."""
        raise NotImplementedError

    def around(self, cell: int, radius: int) -> Iterator[int]:
        """Yield each cell within `radius` steps, once, in a fixed order. `cell` is one of them."""
        raise NotImplementedError

    @property
    def _cells(self) -> "Space":
        """The space's cells: itself, where a `Continuous` has a grid."""
        return self

    def _reaching(self, radius: int) -> Self:
        """Return this space, or a copy that is ready for neighbourhoods of up to `radius`."""
        return self

    def _edges(self, cell: int) -> Iterator[tuple[int, float]]:
        """Yield the neighbour in each direction that has one, and the weight of that step."""
        for direction in range(self.degree(cell)):
            head = self.neighbour(cell, direction)
            if head != OUTSIDE:
                yield head, 1.0

    def _near_range(self, low: int, high: int, radius: int) -> NDArray[np.int64]:
        """Return at least the cells that are outside a range, and within `radius` of it."""
        raise NotImplementedError

    def _is_within(self, cell: int, goal: int, radius: int) -> bool:
        return self.distance(cell, goal) <= radius

    def _check(self, cell: int) -> None:
        if (cell < 0) | (cell >= self.size):  # `or` would compile to twice the blocks
            raise ModelError(f"Cell {cell} is outside the world, of cells 0 to {self.size - 1}.")

    def _check_step(self, cell: int, direction: int) -> None:
        degree = self.degree(cell)
        if (direction < 0) | (direction >= degree):
            raise ModelError(f"Cell {cell} has {degree} directions from 0, so not {direction}.")


def built_in(number: Any) -> int:
    """Return a NumPy integer as an int, which cannot wrap round. It compiles to nothing."""
    return int(number) if isinstance(number, np.integer) else number


def near_slices(
    size: int, stride: int, wraps: bool, low: int, high: int, radius: int
) -> NDArray[np.int64]:
    """Implement `_near_range` for slices of `stride` cells, of which a step crosses at most one."""
    reach = min(radius * stride, size)
    before = np.arange(low - low % stride - reach, low)
    cells = np.concatenate([before, np.arange(high, high + -high % stride + reach)])
    return cells % size if wraps else cells[(cells >= 0) & (cells < size)]
