"""An immutable map from keys to tiles: a trie of tuples, three levels deep.

A change copies one path. So snapshots, and robots that have merged, share all the rest, and a
union skips what they share.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

# The visited places, the frontier, and the walls around the visited places.
Tile = tuple[int, int, int]
# Its items are nodes, or tiles at the last level. One that holds nothing is `EMPTY`.
Node = tuple[Any, ...]

BLANK: Tile = (0, 0, 0)
EMPTY: Node = ()
FAN = 16  # the length of a node. Only the root can be longer
ROOT_SPAN = FAN * FAN  # the keys under one item of the root


def get_tile(store: Node, key: int) -> Tile:
    index = key // ROOT_SPAN
    node = store[index] if index < len(store) else EMPTY
    node = node and node[key // FAN % FAN]
    return (node and node[key % FAN]) or BLANK


def with_tile(node: Node, key: int, tile: Tile, span: int = ROOT_SPAN) -> Node:
    """A copy of a store, with one tile replaced."""
    index, rest = divmod(key, span)
    items = [*node, *[EMPTY] * (max(FAN, index + 1) - len(node))]
    if span > 1:
        items[index] = with_tile(items[index], rest, tile, span // FAN)
    else:
        items[index] = EMPTY if tile == BLANK else tile
    return tuple(items) if any(items) else EMPTY


def tiles_in(node: Node, first: int = 0, span: int = ROOT_SPAN) -> Iterator[tuple[int, Tile]]:
    """Each tile that is not blank, with its key, in order."""
    for index, item in enumerate(node):
        if item and span > 1:
            yield from tiles_in(item, first + index * span, span // FAN)
        elif item:
            yield first + index, item


def unite_tiles(ours: Tile, theirs: Tile) -> Tile:
    visited = ours[0] | theirs[0]
    return visited, (ours[1] | theirs[1] | visited) ^ visited, ours[2] | theirs[2]


def unite(ours: Node, theirs: Node, span: int = ROOT_SPAN) -> tuple[Node, int, int]:
    """The union of two stores, and how many more visited and frontier places it has than `ours`.

    A part that equals either side's is that side's own object, which keeps it shared.
    """
    if not theirs or ours == theirs:
        return ours, 0, 0
    if not span:
        old: Any = ours or BLANK
        union: Node = unite_tiles(old, (theirs[0], theirs[1], theirs[2]))
        if union == old:
            return ours, 0, 0
        visited = union[0].bit_count() - old[0].bit_count()
        frontier = union[1].bit_count() - old[1].bit_count()
    else:
        items, visited, frontier = [], 0, 0
        for item, other in zip_longest(ours, theirs, fillvalue=EMPTY):
            if item is not other:
                item, more_visited, more_frontier = unite(item, other, span // FAN)
                visited += more_visited
                frontier += more_frontier
            items.append(item)
        union = tuple(items)
    return (theirs if union == theirs else ours if union == ours else union), visited, frontier
