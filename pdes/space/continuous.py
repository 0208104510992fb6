"""Defines `Continuous`: points of a rectangle or a box, over a grid of cells.

Like the other spaces it is written in the Python that compiles. Within it a *point* has three
coordinates, of which the last is 0 in two dimensions.
"""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdes.errors import InputError, ModelError
from pdes.space.base import MAX_CELLS, OUTSIDE
from pdes.space.lattices import Grid, Torus

Point = tuple[float, float, float]

SHORTEST, LONGEST = 1e-100, 1e100  # of lengths, so that their squares are ordinary floats
SLACK = 1e-12  # a share of a length that is more than rounding can add to it


class Continuous:
    """A rectangle or a box, in which an agent has a position.

    Each coordinate runs from 0 to its side. A point or a vector is a tuple, a list or an array of
    two or three numbers. A grid of cells lies underneath, for cell fields, trails and obstacles.

    Args:
        width: The side along x.
        height: The side along y.
        depth: The side along z. Without it, the space has two dimensions.
        periodic: Whether opposite edges are joined.
        cell_size: The side of a cell, which is stretched so that whole cells fill the space. By
            default it is 1, or the least power of two that does not make too many cells.
        free: For each cell, False if it is an obstacle, by row and column as `read_map` gives
            them. Its shape is that of the grid, so it takes the place of `cell_size`.

    Attributes:
        size: The sides, as a tuple of two or three floats.
        periodic: Whether opposite edges are joined.
        grid: The cells, as a `Grid` or a `Torus` with diagonal steps.
        free: A read-only copy of `free`, or None.
    """

    def __init__(
        self,
        width: float,
        height: float,
        depth: float | None = None,
        *,
        periodic: bool = False,
        cell_size: float | None = None,
        free: ArrayLike | None = None,
    ) -> None:
        sides = {"width": width, "height": height} | ({} if depth is None else {"depth": depth})
        self.size = tuple(checked_length(name, side) for name, side in sides.items())
        if np.ndim(periodic):
            raise InputError(f"periodic is one bool for all the axes, not {periodic!r}.")
        self.periodic = bool(periodic)
        if free is not None and cell_size is not None:
            raise InputError("Give `free` or `cell_size`, not both: `free` has one value a cell.")
        self.free = None if free is None else checked_map(free, len(sides))
        counts = cell_counts(self.size, cell_size) if self.free is None else self.free.shape[::-1]
        self.grid = (Torus if periodic else Grid)(*counts, diagonal=True)
        self._cell_size, self._is_flat = cell_size, depth is None
        self._is_free = None if self.free is None else self.free.reshape(-1)
        self._sides = (*self.size, 1.0)[:3]
        self._counts = (*counts, 1)[:3]
        self._scales = tuple(n / side for n, side in zip(self._counts, self._sides, strict=True))

    def offset(self, point: Any, goal: Any) -> NDArray[np.float64]:
        """Return the shortest vector from `point` to `goal`."""
        return self._array(self._offset_of_any(point, goal))

    def distance(self, point: Any, goal: Any) -> float:
        """Return the length of the shortest vector from `point` to `goal`."""
        return math.sqrt(self._square(self._offset_of_any(point, goal)))

    def cell_at(self, *coordinates: Any) -> int:
        """Return the cell at x and y, at x, y and z, or at a point. Beyond an edge it is -1."""
        point = self._wrapped(self._point(coordinates[0] if len(coordinates) == 1 else coordinates))
        return self._cell_of(point) if self._contains(point) else OUTSIDE

    def position(self, cell: int) -> NDArray[np.float64]:
        """Return the centre of a cell."""
        return self._array(self._centre(cell))

    def is_free(self, point: Any) -> bool:
        """Return whether an agent can be at a point: it is in the space, and in no obstacle."""
        return self._is_free_at(self._wrapped(self._point(point)))

    def can_step(self, point: Any, vector: Any) -> bool:
        """Return whether the line from `point` along `vector` meets no edge and no obstacle."""
        start = self._wrapped(self._point(point))
        return self._is_free_at(start) and self._can_step(start, self._point(vector))

    @property
    def _cells(self) -> Grid:
        return self.grid

    def _steps_within(self, radius: float) -> int:
        """Return the most steps on the grid between the cells of two points within `radius`."""
        axes = zip(self.size, self._scales, strict=False)
        return max(int((min(radius, side) + SLACK * side) * scale) + 1 for side, scale in axes)

    def _point(self, given: Any) -> Point:
        """Check a user's point or vector."""
        if not isinstance(given, tuple | list | np.ndarray):
            raise ModelError("A point or a vector must be a tuple, a list or an array of numbers.")
        elif len(given) != len(self.size):
            raise ModelError(f"This space has {len(self.size)} dimensions, not {len(given)}.")
        x, y, z = float(given[0]), float(given[1]), 0.0 if self._is_flat else float(given[2])
        if not (math.isfinite(x) and math.isfinite(y) and math.isfinite(z)):
            raise ModelError(f"A point or a vector must be finite, not {self._tuple((x, y, z))}.")
        return x, y, z

    def _tuple(self, point: Point) -> tuple[float, ...]:
        return (point[0], point[1]) if self._is_flat else point

    def _array(self, point: Point) -> NDArray[np.float64]:
        return np.array(self._tuple(point))

    def _square(self, vector: Point) -> float:
        x, y, z = vector
        return x * x + y * y if self._is_flat else x * x + y * y + z * z

    def _wrapped(self, point: Point) -> Point:
        if self.periodic:
            (x, y, z), (width, height, depth) = point, self._sides
            return wrapped(x, width), wrapped(y, height), z if self._is_flat else wrapped(z, depth)
        else:
            return point

    def _contains(self, point: Point) -> bool:
        """Return whether a wrapped point is in the space."""
        (x, y, z), (width, height, depth) = point, self._sides
        return self.periodic or (0 <= x <= width and 0 <= y <= height and 0 <= z <= depth)

    def _inside(self, given: Any) -> Point:
        """Return a user's point, wrapped. Raise if it is beyond an edge."""
        point = self._wrapped(self._point(given))
        if not self._contains(point):
            raise ModelError(f"{self._tuple(point)} is outside the space, of size {self.size}.")
        return point

    def _is_free_at(self, point: Point) -> bool:
        return self._contains(point) and self._is_free_cell(self._cell_of(point))

    def _is_free_cell(self, cell: int) -> bool:
        return True if self._is_free is None else bool(self._is_free[cell])

    def _cell_of(self, point: Point) -> int:
        """Return the cell of a point that is in the space. The far edges belong to the last."""
        (x, y, z), (columns, rows, layers), scales = point, self._counts, self._scales
        layer = 0 if self._is_flat else min(int(z * scales[2]), layers - 1)
        row = min(int(y * scales[1]), rows - 1) + rows * layer
        return min(int(x * scales[0]), columns - 1) + columns * row

    def _centre(self, cell: int) -> Point:
        (x, y, z), scales = self.grid._coordinates(cell), self._scales
        up = 0.0 if self._is_flat else (z + 0.5) / scales[2]
        return (x + 0.5) / scales[0], (y + 0.5) / scales[1], up

    def _offset_of_any(self, point: Any, goal: Any) -> Point:
        return self._offset(self._wrapped(self._point(point)), self._wrapped(self._point(goal)))

    def _offset(self, point: Point, goal: Point) -> Point:
        """Return the shortest vector between two wrapped points."""
        x, y, z = goal[0] - point[0], goal[1] - point[1], goal[2] - point[2]
        if self.periodic:
            width, height, depth = self._sides
            return shortest(x, width), shortest(y, height), shortest(z, depth)
        else:
            return x, y, z

    def _after(self, start: Point, vector: Point) -> Point:
        return self._wrapped((start[0] + vector[0], start[1] + vector[1], start[2] + vector[2]))

    def _can_step(self, start: Point, vector: Point) -> bool:
        if self._is_free is None:
            return self.periodic or self._contains(self._after(start, vector))
        else:
            return self._is_free_at(self._after(start, vector)) and self._is_clear(start, vector)

    def _is_clear(self, start: Point, vector: Point) -> bool:
        """Return whether each cell that a line enters is free (Amanatides and Woo, 1987).

        It crosses one face at a time, so it never slips between two obstacles at their corners.
        """
        (x, y, z), (dx, dy, dz), scales = start, vector, self._scales
        if abs(dx) > self._sides[0] or abs(dy) > self._sides[1] or abs(dz) > self._sides[2]:
            raise ModelError("Among obstacles, a step cannot be longer than the space.")
        i, j, k = self.grid._coordinates(self._cell_of(start))
        last_i, last_j, last_k = self._unwrapped_cell((x + dx, y + dy, z + dz))
        for _ in range(abs(last_i - i) + abs(last_j - j) + abs(last_k - k)):
            along_x = next_crossing(x, dx, i, last_i, scales[0])
            along_y = next_crossing(y, dy, j, last_j, scales[1])
            along_z = next_crossing(z, dz, k, last_k, scales[2])
            if along_x <= along_y and along_x <= along_z:
                i += 1 if last_i > i else -1
            elif along_y <= along_z:
                j += 1 if last_j > j else -1
            else:
                k += 1 if last_k > k else -1
            if not self._is_free_cell(self.grid.cell_at(i, j, k)):
                return False
        return True

    def _unwrapped_cell(self, point: Point) -> tuple[int, int, int]:
        """Return the coordinates of a point's cell, which go on beyond a periodic edge."""
        scales, (columns, rows, layers) = self._scales, self._counts
        i, j = math.floor(point[0] * scales[0]), math.floor(point[1] * scales[1])
        k = math.floor(point[2] * scales[2])
        if self.periodic:
            return i, j, k
        else:
            return min(i, columns - 1), min(j, rows - 1), min(k, layers - 1)


def wrapped(at: float, side: float) -> float:
    if 0 <= at < side:
        return at
    rest = at % side
    return rest if rest < side else 0.0  # a tiny negative number's rest rounds up to `side`


def shortest(gap: float, side: float) -> float:
    return gap if abs(gap) <= 0.5 * side else gap - math.copysign(side, gap)


def greatest_square(radius: float) -> float:
    """Return the greatest float whose root is at most `radius`: its square, or the next one up."""
    square = radius * radius
    above = square + square * 2.0**-53 * (1 + 2.0**-52)
    return above if math.sqrt(above) <= radius else square


def next_crossing(start: float, length: float, index: int, last: int, scale: float) -> float:
    """Return the share of a line at which it leaves the cell `index` of an axis, for `last`."""
    if index == last or length == 0:
        return math.inf if index == last else 0.0
    return min(((index + (last > index)) / scale - start) / length, 1.0)


def checked_length(name: str, value: Any, least: float = SHORTEST) -> float:
    value = value.item() if isinstance(value, np.generic) else value  # the limits fit no float32
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= LONGEST):
        raise InputError(f"{name} must be a number from {least:g} to {LONGEST:g}, not {value!r}.")
    return float(value)


def checked_map(free: ArrayLike, dimensions: int) -> NDArray[np.bool_]:
    try:
        array = np.array(free, order="C")
    except ValueError:
        raise InputError("The rows of `free` must be of one length.") from None
    if array.dtype != np.bool_ or array.ndim != dimensions or not array.size:
        raise InputError(
            f"`free` must be an array of bools with {dimensions} dimensions, "
            f"not of {array.dtype} with the shape {array.shape}."
        )
    array.flags.writeable = False
    return array


def cell_counts(sides: tuple[float, ...], cell_size: float | None) -> tuple[int, ...]:
    """Return the number of cells along each side."""
    size = 1.0 if cell_size is None else checked_length("cell_size", cell_size)
    while math.prod(counts := tuple(max(1, round(side / size)) for side in sides)) > MAX_CELLS:
        if cell_size is not None:
            raise InputError(f"A cell_size of {size:g} makes more than {MAX_CELLS:,} cells.")
        size *= 2
    return counts
