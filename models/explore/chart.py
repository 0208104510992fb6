"""What one robot knows of the area.

Each set of places is one integer, with a bit for each place. So a merge is a few ORs, a search
advances a whole ring of cells at once, and a snapshot shares the map instead of copying it.
"""


class Chart:
    def __init__(self, axes: tuple[int, ...]) -> None:
        self.axes = axes
        self.visited = 0  # places whose links are known
        self.frontier = 0  # places that a known link leads to, and that nobody known has visited
        self.links = (0,) * len(axes)  # for each axis, the places where an open link starts

    def sense(self, place: int, offsets: tuple[int, ...]) -> None:
        """Copy in a cell's links."""
        here = 1 << place
        if self.visited & here:
            return
        links, around = [], self.frontier
        for axis, starts in zip(self.axes, self.links, strict=True):
            if axis in offsets:
                starts |= here
                around |= here << axis
            if -axis in offsets:
                behind = here >> axis
                starts |= behind
                around |= behind
            links.append(starts)
        self.links = tuple(links)
        self.visited |= here
        self.frontier = (around | self.visited) ^ self.visited

    def merge(self, other: "Chart") -> None:
        """Both end up with what either knew."""
        if self.visited != other.visited:
            self.visited = other.visited = visited = self.visited | other.visited
            self.frontier = other.frontier = (self.frontier | other.frontier | visited) ^ visited
            self.links = other.links = tuple(map(int.__or__, self.links, other.links))

    def route(self, start: int, goals: int, prefer_last: bool) -> tuple[int, list[int]]:
        """The nearest of `goals`, and the offsets of a shortest path to it, last step first.

        The path uses known links only. Of equally near goals it takes the first or the last.
        """
        planes = tuple(zip(self.axes, self.links, strict=True))
        rings = []
        ring = reached = 1 << start
        while not ring & goals:
            if not ring:
                raise LookupError(f"no known path leads from place {start} to a goal")
            rings.append(ring)
            grown = reached
            for axis, starts in planes:
                grown |= (ring & starts) << axis | (ring >> axis) & starts
            ring, reached = grown ^ reached, grown
        found = ring & goals
        goal = (found if prefer_last else found & -found).bit_length() - 1

        path, here = [], 1 << goal
        for ring in reversed(rings):
            for axis, starts in planes:
                behind = here >> axis
                if behind & ring and behind & starts:
                    path.append(axis)
                    here = behind
                    break
                ahead = here << axis
                if ahead & ring and here & starts:
                    path.append(-axis)
                    here = ahead
                    break
        return goal, path
