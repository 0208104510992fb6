"""An immutable map from keys to tiles: a tuple of *groups*, each a tuple of tiles.

A change copies one group and the tuple of them. So snapshots, and robots that have merged, share
all the rest, and a union skips what they share.
"""

from collections.abc import Iterator

# The visited places, the frontier, and the walls around the visited places.
Tile = tuple[int, int, int]
Group = tuple[Tile, ...]  # `GROUP_SIZE` tiles, or none if all are blank
Store = tuple[Group, ...]  # it does not end in an empty group

BLANK: Tile = (0, 0, 0)
EMPTY = ()
GROUP_SIZE = 32


def group_at(store: Store, index: int) -> Group:
    return store[index] if index < len(store) else EMPTY


def get_tile(store: Store, key: int) -> Tile:
    group = group_at(store, key // GROUP_SIZE)
    return group[key % GROUP_SIZE] if group else BLANK


def with_tile(store: Store, key: int, tile: Tile) -> Store:
    """A copy of a store, with one tile replaced."""
    index = key // GROUP_SIZE
    groups = [*store, *[EMPTY] * (index + 1 - len(store))]
    tiles = list(groups[index]) or [BLANK] * GROUP_SIZE
    tiles[key % GROUP_SIZE] = tile
    groups[index] = EMPTY if tile == BLANK and tiles.count(BLANK) == GROUP_SIZE else tuple(tiles)
    while groups and not groups[-1]:
        groups.pop()
    return tuple(groups)


def tiles_in(store: Store) -> Iterator[tuple[int, Tile]]:
    """Each tile that is not blank, with its key, in order."""
    for index, group in enumerate(store):
        for key, tile in enumerate(group, index * GROUP_SIZE):
            if tile != BLANK:
                yield key, tile


def unite_tiles(ours: Tile, theirs: Tile) -> Tile:
    visited = ours[0] | theirs[0]
    return visited, (ours[1] | theirs[1] | visited) ^ visited, ours[2] | theirs[2]


def unite_groups(ours: Group, theirs: Group) -> tuple[Group, int, int]:
    """Like `unite`, for two groups."""
    if not theirs or ours == theirs:
        return ours, 0, 0
    tiles, visited, frontier = list(ours) or [BLANK] * GROUP_SIZE, 0, 0
    for index, other in enumerate(theirs):
        old = tiles[index]
        if other != old and other != BLANK and (union := unite_tiles(old, other)) != old:
            tiles[index] = other if union == other else union
            visited += union[0].bit_count() - old[0].bit_count()
            frontier += union[1].bit_count() - old[1].bit_count()
    group = tuple(tiles)
    return (theirs if group == theirs else ours if group == ours else group), visited, frontier


def unite(ours: Store, theirs: Store) -> tuple[Store, int, int]:
    """The union of two stores, and how many more visited and frontier places it has than `ours`.

    A part that equals either side's is that side's own object, which keeps it shared.
    """
    if not theirs or ours == theirs:
        return ours, 0, 0
    groups, visited, frontier = [], 0, 0
    for index in range(max(len(ours), len(theirs))):
        group, more_visited, more_frontier = unite_groups(
            group_at(ours, index), group_at(theirs, index)
        )
        groups.append(group)
        visited += more_visited
        frontier += more_frontier
    store = tuple(groups)
    return (theirs if store == theirs else ours if store == ours else store), visited, frontier
