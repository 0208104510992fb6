"""Shortest known paths, by breadth-first search that advances a whole ring of a tile at once.

A path is a tuple of offsets, last step first. Of equally near goals, a search takes the one with
the first or the `last` place. Of equally short paths, it takes the one that, read from the goal,
prefers the earlier axis, and then the step forwards.
"""

from collections.abc import Callable

from .store import Tile
from .tiling import Tiling, shifted

Path = tuple[int, ...]
# For each axis: its step in bits, and the bits where a link along it starts that no wall blocks.
Passages = list[tuple[int, int]]
# The key and the bits of each tile that has places at one distance from the start.
Ring = dict[int, int]

FIRST_RADIUS = 6


def passages_of(tiling: Tiling, walls: int, base: int, band: int) -> Passages:
    """The passages in `band`, with bits counted from `base`."""
    passages = []
    for step in tiling.steps:
        passages.append((step, walls >> base & band ^ band))
        base += tiling.bits
    return passages


def search_tile(tiling: Tiling, key: int, tile: Tile, start: int, last: bool) -> Path:
    """Search one tile from the bit `start`. Its second part holds the goals.

    Empty if the search reaches the halo first. Most goals are close, so it begins in a band of a
    few rows, whose integers are short.
    """
    visited, goals, walls = tile
    if not goals:
        return ()
    halo, reach = tiling.halo_of(key).bits, (FIRST_RADIUS + 1) * tiling.row
    base = start - reach if start > reach else 0
    band, ends = (2 << start + reach - base) - 1, goals | halo
    rings = [1 << start - base]
    passages = passages_of(tiling, walls, base, band)
    unseen = visited >> base & band ^ rings[0]
    found, unseen = spread(passages, rings, unseen, ends >> base & band, FIRST_RADIUS)
    if not found:
        unseen = visited ^ (visited >> base & band ^ unseen) << base
        rings, base = [ring << base for ring in rings], 0
        passages = passages_of(tiling, walls, 0, tiling.all_bits)
        found, _ = spread(passages, rings, unseen, ends, tiling.bits)
    if not found or found << base & halo:
        return ()
    return retrace_tile(tiling, passages, rings, chosen_bit(found, last))


def spread(
    passages: Passages, rings: list[int], unseen: int, ends: int, steps: int
) -> tuple[int, int]:
    """Add up to `steps` rings. Returns the `ends` that stopped it, and what is still unseen."""
    ring = rings[-1]
    for _ in range(steps):
        grown = 0
        for step, starts in passages:
            grown |= (ring & starts) << step | ring >> step & starts
        if found := grown & ends:
            return found, unseen
        if not (ring := grown & unseen):
            break
        rings.append(ring)
        unseen ^= ring
    return 0, unseen


def chosen_bit(bits: int, last: bool) -> int:
    return (bits if last else bits & -bits).bit_length() - 1


def retrace_tile(tiling: Tiling, passages: Passages, rings: list[int], bit: int) -> Path:
    path, row = [], tiling.row
    three_rows = (2 << 2 * row) - 1
    for ring in reversed(rings):
        near = ring >> bit - row & three_rows
        for offset, step, axis, source, link in tiling.moves:
            if near & source and passages[axis][1] >> bit - link & 1:
                path.append(offset)
                bit -= step
                break
    return tuple(path)


class SearchedTile:
    """A tile that a search has reached."""

    __slots__ = ("goals", "halo", "passages", "unseen")

    def __init__(self, tiling: Tiling, key: int, tile: Tile) -> None:
        self.unseen, self.goals, walls = tile
        self.passages = passages_of(tiling, walls, 0, tiling.all_bits)
        self.halo = tiling.halo_of(key)


def search_tiles(tiling: Tiling, tile_at: Callable[[int], Tile], start: int, last: bool) -> Path:
    """Search from the place `start` across tiles. It opens only those that it reaches."""
    key, bit = tiling.locate(start)
    tiles: dict[int, SearchedTile] = {}
    rings: list[Ring] = []
    grown = {key: 1 << bit}
    while grown:
        ring, found = {}, []
        for key, bits in grown.items():
            if key not in tiles:
                tiles[key] = SearchedTile(tiling, key, tile_at(key))
            tile = tiles[key]
            if goals := bits & tile.goals:
                found.append(tiling.place_at(key, chosen_bit(goals, last)))
            elif bits := bits & tile.unseen:
                tile.unseen ^= bits
                ring[key] = bits
        if found:
            return retrace_tiles(tiling, tiles, rings, max(found) if last else min(found))
        rings.append(ring)
        grown = neighbours_of(ring, tiles)
    raise LookupError(f"no known path leads from place {start} to a goal")


def neighbours_of(ring: Ring, tiles: dict[int, SearchedTile]) -> Ring:
    """The places one step from a ring. What falls in a halo is also given to its own tile."""
    grown: Ring = {}
    for key, bits in ring.items():
        tile, around = tiles[key], grown.get(key, 0)
        for step, starts in tile.passages:
            around |= (bits & starts) << step | bits >> step & starts
        grown[key] = around
        if outside := around & tile.halo.bits:
            for border, key_step, shift in tile.halo.borders:
                if crossing := outside & border:
                    grown[key + key_step] = grown.get(key + key_step, 0) | shifted(crossing, shift)
    return grown


def retrace_tiles(
    tiling: Tiling, tiles: dict[int, SearchedTile], rings: list[Ring], place: int
) -> Path:
    path = []
    for ring in reversed(rings):
        for offset, step, axis, _, link in tiling.moves:
            key, bit = tiling.locate(place - offset)
            if (
                ring.get(key, 0) >> bit & 1
                and tiles[key].passages[axis][1] >> bit + step - link & 1
            ):
                path.append(offset)
                place -= offset
                break
    return tuple(path)
