"""Cuts a continuous space into bins, in which to search for the points within a radius.

Neighbours are met by bin and then by id, so the cut is a part of the result: it depends only on
the space and the world's radius, and any change to it changes digests.
"""

import math
from collections.abc import Iterator

from pdes.space.continuous import SLACK, Continuous, Point

MAX_BINS = 2**31
SLICES = 2  # bins along x for each radius. A row of them is searched as one run, so these are cheap


class Bins:
    """Bins that are numbered row by row, like cells. A row is at least as high as `radius`.

    Attributes:
        counts: The number of bins along x, y and z.
        scales: The number of bins for each unit of length, along each.
    """

    def __init__(self, space: Continuous, radius: float) -> None:
        length = max(radius, max(space.size) / MAX_BINS)
        while math.prod(counts := bin_counts(space.size, length)) > MAX_BINS:
            length *= 2
        self.sides, self.periodic, self.is_flat = space._sides, space.periodic, space._is_flat
        self.counts = (*counts, 1)[:3]
        self.scales = tuple(n / side for n, side in zip(self.counts, self.sides, strict=True))

    def bin_of(self, point: Point) -> int:
        """Return the number of a point's bin. `threads/bin_index.py` does the same."""
        number = 0
        for axis in 2, 1, 0:
            count = self.counts[axis]
            number = number * count + min(int(point[axis] * self.scales[axis]), count - 1)
        return number

    def runs(self, point: Point, radius: float) -> Iterator[tuple[int, int]]:
        """Yield ascending ranges of bins, which hold all that is within `radius` of a point."""
        (columns, rows, layers), sides, scales = self.counts, self.sides, self.scales
        x_head, x_first, x_end = self.span(point[0], radius, sides[0], scales[0], columns)
        y_head, y_first, y_end = self.span(point[1], radius, sides[1], scales[1], rows)
        z_head, z_first, z_end = (
            (0, 0, 1) if self.is_flat else self.span(point[2], radius, sides[2], scales[2], layers)
        )
        for k in range(z_head + z_end - z_first):
            layer = k if k < z_head else z_first + k - z_head
            for j in range(y_head + y_end - y_first):
                row = columns * (rows * layer + (j if j < y_head else y_first + j - y_head))
                for part in range(0 if x_head else 1, 2):
                    yield row + (x_first if part else 0), row + (x_end if part else x_head)

    def span(
        self, at: float, radius: float, side: float, scale: float, count: int
    ) -> tuple[int, int, int]:
        """Return the bins within `radius` on one axis, as `head`, `first` and `end`.

        They are those below `head`, where the span wraps round, and those from `first` up to `end`.
        """
        reach = min(radius, side) + SLACK * side
        first, end = math.floor((at - reach) * scale), math.floor((at + reach) * scale) + 1
        if not self.periodic or (first >= 0 and end <= count):
            return 0, max(first, 0), min(end, count)
        if end - first >= count:
            return 0, 0, count
        return (end, first + count, count) if first < 0 else (end - count, first, count)


def bin_counts(sides: tuple[float, ...], length: float) -> list[int]:
    return [max(1, int(side / length * (1 if axis else SLICES))) for axis, side in enumerate(sides)]
