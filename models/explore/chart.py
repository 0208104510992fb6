"""What one robot knows of the area.

Each set of places is one integer, with a bit for each place. So a merge is a few ORs, a search
advances a whole ring of cells at once, and a snapshot shares the map instead of copying it.
"""

from functools import cache

# For each axis: its offset, and the places where a link along it starts that no known wall blocks.
Passages = list[tuple[int, int]]

FIRST_RADIUS = 6


class Chart:
    __slots__ = ("axes", "frontier", "size", "visited", "walls")

    def __init__(self, axes: tuple[int, ...]) -> None:
        self.axes = axes
        self.size = 0
        self.visited = 0  # places whose links are known
        self.frontier = 0  # places that a known link leads to, and that nobody known has visited
        self.walls = (0,) * len(axes)  # for each axis, the places where a missing link would start

    def sense(self, place: int, offsets: tuple[int, ...]) -> None:
        """Copy in a cell's links."""
        if self.visited >> place & 1:
            return
        axes, here = self.axes, 1 << place
        if len(offsets) < 2 * len(axes):
            self.walls = tuple(
                walls | (axis not in offsets) << place | ((-axis not in offsets) << place) >> axis
                for axis, walls in zip(axes, self.walls, strict=True)
            )
        self.size += 1
        self.visited = visited = self.visited | here
        around = pattern(offsets, axes[-1]) << place >> axes[-1]
        self.frontier = (self.frontier | around | visited) ^ visited

    def merge(self, other: "Chart") -> None:
        """Both end up with what either knew."""
        if self.visited != other.visited:
            self.visited = other.visited = visited = self.visited | other.visited
            self.size = other.size = visited.bit_count()
            self.frontier = other.frontier = (self.frontier | other.frontier | visited) ^ visited
            if self.walls != other.walls:
                self.walls = other.walls = tuple(map(int.__or__, self.walls, other.walls))

    def route(self, start: int, exits: tuple[int, ...], goals: int, last: bool) -> list[int]:
        """The offsets of a shortest known path to the nearest of `goals`, last step first.

        Of equally near goals it takes the first or the `last`. Most are close, so it looks next
        door, and then searches a band of rows that it widens as needed.
        """
        row = self.axes[-1]
        nearby = goals >> start - row if start >= row else goals << row - start
        if found := nearby & pattern(exits, row):
            return [(found if last else found & -found).bit_length() - 1 - row]
        radius, end = FIRST_RADIUS, self.visited.bit_length() + row
        while radius <= 4 * (self.size + FIRST_RADIUS):
            base = max(0, start - radius * row)
            band = (2 << min(start + radius * row, end) - base) - 1
            if near := goals >> base & band:
                pairs = zip(self.axes, self.walls, strict=True)
                passages = [(axis, walls >> base & band ^ band) for axis, walls in pairs]
                known = self.visited >> base & band
                if path := search(passages, known, start - base, near, radius, last):
                    return path
            radius *= 4
        raise LookupError(f"no known path leads from place {start} to a goal")


@cache
def pattern(offsets: tuple[int, ...], centre: int) -> int:
    """The places that `offsets` lead to from the place `centre`."""
    return sum(1 << centre + offset for offset in offsets)


def search(
    passages: Passages, known: int, start: int, goals: int, radius: int, last: bool
) -> list[int]:
    """Breadth first, a whole ring at a time. Empty if no goal is within `radius` steps."""
    rings: list[int] = []
    ring, unseen = 1 << start, known
    for _ in range(radius):
        rings.append(ring)
        unseen ^= ring
        grown = 0
        for axis, starts in passages:
            grown |= (ring & starts) << axis | ring >> axis & starts
        if found := grown & goals:
            return retrace(passages, rings, (found if last else found & -found).bit_length() - 1)
        if not (ring := grown & unseen):
            break
    return []


def retrace(passages: Passages, rings: list[int], place: int) -> list[int]:
    path = []
    for ring in reversed(rings):
        for axis, starts in passages:
            if place >= axis and ring >> place - axis & 1 and starts >> place - axis & 1:
                break
            if ring >> place + axis & 1 and starts >> place & 1:
                axis = -axis
                break
        path.append(axis)
        place -= axis
    return path
