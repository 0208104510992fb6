"""What one robot knows of the area.

The tile that the robot is in is the *window*: a few integers with a bit for each place, which a
step replaces. All other tiles are in an immutable store. So a step costs the same in any area, and
a snapshot is a fixed number of references.
"""

from typing import Any

from .bitmaps import Pieces, join, join_walls, set_bits, split, split_walls
from .search import Path, search_tile, search_tiles
from .store import BLANK, EMPTY, Store, Tile, get_tile, tiles_in, unite, with_tile
from .tiling import SIDE, shifted, tiling_of

VISITED, FRONTIER, WALLS = range(3)  # the parts of a tile
OUTSIDE = -1
LAST_ROW = SIDE - 1


class Chart:
    """A place is *visited* if its links are known. The *frontier* is where else they lead.

    A place is *taken* if a cluster mate is heading for it. Names that end in `_bits` hold the
    window's places, and those in `_elsewhere` hold, or count, the rest.
    """

    __slots__ = """axes frontier_bits frontier_elsewhere has_frontier inner_bit inner_place key
    origin row size size_elsewhere store taken_bits taken_elsewhere taken_is_stale tiling
    visited_bits wall_bits width""".split()

    def __init__(self, axes: tuple[int, ...]) -> None:
        self.axes = axes
        self.size = 0  # the number of visited places
        self.start_blank()

    def start_blank(self) -> None:
        """Set the attributes that a checkpoint of bitmaps lacks."""
        self.tiling = tiling = tiling_of(self.axes)
        self.key, self.origin, self.width, self.row = 0, 0, tiling.width, tiling.row
        self.visited_bits = self.frontier_bits = self.wall_bits = self.taken_bits = 0
        # The last place sensed that is not on the window's edge, and its bit.
        self.inner_place = self.inner_bit = OUTSIDE
        self.store: Store = EMPTY  # blank at `key`
        self.size_elsewhere = self.frontier_elsewhere = 0
        self.has_frontier = False
        self.taken_elsewhere: tuple[int, ...] = ()
        self.taken_is_stale = False  # `taken_elsewhere` may have a place that is not frontier

    def bit_of(self, place: int) -> int:
        """A place's bit in the window, or `OUTSIDE`. Methods that every step calls write it out."""
        row, column = divmod(place - self.origin, self.axes[-1])
        if 0 <= row < SIDE and column < self.width:
            return (row + 1) * self.row + column + 1
        return OUTSIDE

    def move_window(self, key: int) -> None:
        if key == self.key:
            return
        tiling, left, entered = self.tiling, self.tile_at(self.key), self.tile_at(key)
        taken = self.taken_places()
        self.store = with_tile(with_tile(self.store, self.key, left), key, BLANK)
        self.size_elsewhere += left[VISITED].bit_count() - entered[VISITED].bit_count()
        self.frontier_elsewhere += left[FRONTIER].bit_count() - entered[FRONTIER].bit_count()
        self.key, self.origin, self.width = key, tiling.origin_of(key), tiling.width_of(key)
        self.visited_bits, self.frontier_bits, self.wall_bits = entered
        self.inner_place = OUTSIDE
        self.replace_taken(taken)

    def move_window_to(self, place: int) -> int:
        """Move the window to a place's tile, and return the place's bit."""
        if (bit := self.bit_of(place)) == OUTSIDE:
            key, bit = self.tiling.locate(place)
            self.move_window(key)
        return bit

    def tile_at(self, key: int) -> Tile:
        if key == self.key:
            return self.visited_bits, self.frontier_bits, self.wall_bits
        return get_tile(self.store, key)

    def is_visited(self, place: int) -> bool:
        key, bit = self.tiling.locate(place)
        return self.tile_at(key)[VISITED] >> bit & 1 == 1

    def is_frontier(self, place: int) -> bool:
        row, column = divmod(place - self.origin, self.axes[-1])
        if 0 <= row < SIDE and column < self.width:
            return self.frontier_bits >> (row + 1) * self.row + column + 1 & 1 == 1
        key, bit = self.tiling.locate(place)
        return get_tile(self.store, key)[FRONTIER] >> bit & 1 == 1

    def sense(self, place: int, offsets: tuple[int, ...]) -> None:
        """Copy in a cell's links, and move the window to it."""
        row, column = divmod(place - self.origin, self.axes[-1])
        if 0 < row < LAST_ROW and 0 < column < self.width - 1:
            self.inner_place = place
            self.inner_bit = bit = (row + 1) * self.row + column + 1
        else:
            bit = self.move_window_to(place)
        here = 1 << bit
        if self.visited_bits & here:
            return
        exits, walls, _ = self.tiling.links[offsets]
        corner = bit - self.row
        if walls:
            self.wall_bits |= walls << corner
        around = exits << corner
        if place != self.inner_place:
            around = self.extend_frontier_elsewhere(around)
        self.size += 1
        self.visited_bits = visited = self.visited_bits | here
        self.frontier_bits = frontier = (self.frontier_bits | around | visited) ^ visited
        if not (frontier and self.has_frontier):
            self.has_frontier = frontier != 0 or self.frontier_elsewhere != 0

    def extend_frontier_elsewhere(self, around: int) -> int:
        """Add the places of `around` that are in the halo to their tiles. Returns the others."""
        halo = self.tiling.halo_of(self.key)
        if not (outside := around & halo.bits):
            return around
        for border, key_step, shift in halo.borders:
            if crossing := outside & border:
                key = self.key + key_step
                visited, frontier, walls = get_tile(self.store, key)
                if new := shifted(crossing, shift) & ~(visited | frontier):
                    self.store = with_tile(self.store, key, (visited, frontier | new, walls))
                    self.frontier_elsewhere += new.bit_count()
        return around ^ outside

    def merge(self, other: "Chart") -> None:
        """Both end up with what either knew."""
        if other.key != self.key:
            other.move_window(self.key)
        if self.store is not other.store:
            store, visited, frontier = unite(self.store, other.store)
            self.store = other.store = store
            self.size_elsewhere = other.size_elsewhere = self.size_elsewhere + visited
            self.frontier_elsewhere = other.frontier_elsewhere = self.frontier_elsewhere + frontier
            self.taken_is_stale = other.taken_is_stale = True
        elif self.visited_bits == other.visited_bits:
            return
        self.visited_bits = other.visited_bits = visited = self.visited_bits | other.visited_bits
        frontier = (self.frontier_bits | other.frontier_bits | visited) ^ visited
        self.frontier_bits = other.frontier_bits = frontier
        if self.wall_bits != other.wall_bits:
            self.wall_bits = other.wall_bits = self.wall_bits | other.wall_bits
        self.size = other.size = self.size_elsewhere + visited.bit_count()
        self.has_frontier = other.has_frontier = frontier != 0 or self.frontier_elsewhere != 0

    def merged_size(self, other: "Chart") -> int:
        """The size that a merge would give."""
        other.move_window(self.key)
        elsewhere = self.size_elsewhere + unite(self.store, other.store)[1]
        return elsewhere + (self.visited_bits | other.visited_bits).bit_count()

    def take(self, place: int) -> None:
        row, column = divmod(place - self.origin, self.axes[-1])
        if 0 <= row < SIDE and column < self.width:
            self.taken_bits |= 1 << (row + 1) * self.row + column + 1
        elif place not in self.taken_elsewhere:
            self.taken_elsewhere += (place,)
            self.taken_is_stale = True

    def is_taken(self, place: int) -> bool:
        bit = self.bit_of(place)
        return place in self.taken_elsewhere if bit == OUTSIDE else self.taken_bits >> bit & 1 == 1

    def taken_places(self) -> list[int]:
        tiling = self.tiling
        inside = [tiling.place_at(self.key, bit) for bit in set_bits(self.taken_bits)]
        return [*inside, *self.taken_elsewhere]

    def replace_taken(self, places: list[int]) -> None:
        self.taken_bits, elsewhere = 0, []
        for place in places:
            if (bit := self.bit_of(place)) == OUTSIDE:
                elsewhere.append(place)
            else:
                self.taken_bits |= 1 << bit
        self.taken_elsewhere, self.taken_is_stale = tuple(elsewhere), True

    def route_to_frontier(self, start: int, exits: tuple[int, ...], last: bool) -> Path:
        """A shortest known path to the nearest frontier that is not taken, or else that is.

        Of equally near places it takes the first or the `last`. Taken places that are not
        frontier are forgotten.
        """
        bit = self.inner_bit if start == self.inner_place else self.move_window_to(start)
        goals, avoided = self.frontier_bits, self.taken_elsewhere
        if self.taken_bits:
            self.taken_bits &= goals
            goals ^= self.taken_bits
        if avoided and self.taken_is_stale:
            avoided = tuple(filter(self.is_frontier, avoided))
            self.taken_elsewhere, self.taken_is_stale = avoided, False
        if not goals and len(avoided) == self.frontier_elsewhere:
            goals, avoided = self.frontier_bits, ()
        around, _, paths = self.tiling.links[exits]
        found = goals >> bit - self.row & around
        if start != self.inner_place and self.frontier_elsewhere:
            for length, (offset,) in paths.items():
                place = start + offset
                is_outside = self.bit_of(place) == OUTSIDE
                if is_outside and self.is_frontier(place) and place not in avoided:
                    found |= 1 << length - 1
        if found:
            return paths[(found if last else found & -found).bit_length()]
        tiling, window = self.tiling, (self.visited_bits, goals, self.wall_bits)
        if path := search_tile(tiling, self.key, window, bit, last):
            return path
        return self.route_across_tiles(start, window, avoided, last)

    def route_across_tiles(
        self, start: int, window: Tile, avoided: tuple[int, ...], last: bool
    ) -> Path:
        """A path to the goals in `window`, or to the frontier elsewhere that is not `avoided`."""
        tiling = self.tiling
        avoided_bits: dict[int, int] = {}
        for key, bit in map(tiling.locate, avoided):
            avoided_bits[key] = avoided_bits.get(key, 0) | 1 << bit

        def with_goals(key: int) -> Tile:
            if key == self.key:
                return window
            visited, frontier, walls = get_tile(self.store, key)
            return visited, frontier ^ avoided_bits.get(key, 0), walls

        return search_tiles(tiling, with_goals, start, last)

    def route_to(self, start: int, goal: int) -> Path:
        """A shortest known path to another place."""
        tiling = self.tiling
        (start_key, bit), (goal_key, goal_bit) = tiling.locate(start), tiling.locate(goal)

        def with_goal(key: int) -> Tile:
            visited, _, walls = self.tile_at(key)
            return visited, (key == goal_key) << goal_bit, walls

        path = search_tile(tiling, start_key, with_goal(start_key), bit, False)
        return path or search_tiles(tiling, with_goal, start, False)

    def pieces(self, part: int) -> Pieces:
        """One part of every tile."""
        tiles = sorted([(self.key, self.tile_at(self.key)), *tiles_in(self.store)])
        return tuple([(key, tile[part]) for key, tile in tiles if tile[part]])

    def replace_pieces(self, part: int, pieces: Pieces) -> None:
        """Replace one part of every tile."""
        if not hasattr(self, "store"):  # it is being loaded
            self.start_blank()
        for key, bits in (dict.fromkeys(dict(self.pieces(part)), 0) | dict(pieces)).items():
            self.move_window(key)
            tile = list(self.tile_at(key))
            tile[part] = bits
            self.visited_bits, self.frontier_bits, self.wall_bits = tile
        self.has_frontier = self.frontier_bits != 0 or self.frontier_elsewhere != 0

    # The rest shows the chart as bitmaps. An older checkpoint loads through the setters.

    def __digest_attributes__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in "axes frontier size visited walls".split()}

    @property
    def visited(self) -> int:
        return join(self.tiling, self.pieces(VISITED))

    @visited.setter
    def visited(self, bitmap: int) -> None:
        self.replace_pieces(VISITED, split(tiling_of(self.axes), bitmap))

    @property
    def frontier(self) -> int:
        return join(self.tiling, self.pieces(FRONTIER))

    @frontier.setter
    def frontier(self, bitmap: int) -> None:
        self.replace_pieces(FRONTIER, split(tiling_of(self.axes), bitmap))

    @property
    def walls(self) -> tuple[int, ...]:
        """For each axis, the places where a missing link would start."""
        return join_walls(self.tiling, self.pieces(WALLS))

    @walls.setter
    def walls(self, bitmaps: tuple[int, ...]) -> None:
        self.replace_pieces(WALLS, split_walls(self.tiling, bitmaps, self.visited))
