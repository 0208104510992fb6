"""Places a graph's cells in the plane, so that distances there follow those along its edges.

Each connected part starts from pivot MDS (Brandes and Pich), which a sparse form of stress
majorisation then improves. The parts are set side by side, the largest first. Nothing is drawn at
random but from a fixed seed, so a graph always looks the same.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdes.rounds.kinds import Column

MAX_CELLS = 100_000
MAX_PARTS = 60  # the smaller ones are rings
MAX_PIVOTS, MIN_PIVOTS, PAIRS = 200, 12, 300_000  # pairs of a cell and a pivot
GAP = 0.7  # between cells, each of which has an area of about 1
PASSES, PAIR_VISITS = 40, 12_000_000


class Layout(NamedTuple):
    cells: Column  # those that are placed, ascending
    points: Column  # x and y of each, from 0
    edges: Column  # pairs of places in `cells`, each link once


def lay_out(size: int, tails: Column, heads: Column) -> Layout:
    """Lay out a graph, whatever the directions of its edges. Of a huge one, a connected piece."""
    from scipy.sparse import csgraph, csr_array, triu  # which are slow to import

    links = csr_array((np.ones(len(tails), bool), (tails, heads)), (size, size))
    links, cells = links + links.T, np.arange(size)
    if size > MAX_CELLS:
        hub = np.diff(links.indptr).argmax()
        near = csgraph.breadth_first_order(links, hub, return_predecessors=False)[:MAX_CELLS]
        cells = np.sort(np.concatenate([near, np.setdiff1d(cells, near)])[:MAX_CELLS])
        links = links[cells][:, cells]
    labels = csgraph.connected_components(links, directed=False)[1]
    sizes = np.bincount(labels)
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    parts.sort(key=len, reverse=True)
    shapes = [
        shape_of(links[part][:, part]) if rank < MAX_PARTS and len(part) > 2 else ring(len(part))
        for rank, part in enumerate(parts)
    ]
    points = np.zeros((len(cells), 2))
    points[np.concatenate(parts)] = packed(shapes)
    edges = np.column_stack(triu(links, 1).nonzero())
    return Layout(cells, points - points.min(axis=0), edges)


def ring(count: int) -> Column:
    angles = np.arange(count) * 2 * math.pi / count
    return math.sqrt(count - 1) / 2 * np.column_stack([np.cos(angles), np.sin(angles)])


def shape_of(links: Any) -> Column:
    """Lay out a connected graph, in an area of about one for each cell."""
    count = links.shape[0]
    pivots, distances = pivot_distances(
        links, min(count, MAX_PIVOTS, max(MIN_PIVOTS, PAIRS // count))
    )
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    strengths, axes = np.linalg.eigh(centred.T @ centred)
    axes = axes[:, :-3:-1] * np.sign(
        axes[np.abs(axes).round(9).argmax(axis=0), :].diagonal()[:-3:-1]
    )
    points = centred @ axes / (strengths[:-3:-1].clip(0) + 1e-6 * strengths[-1]) ** 0.25
    # Rounding hides the last bits, which vary with the threads of the matrix library.
    points = np.round(points * distances.max() / np.ptp(points[:, 0]), 3)
    points += np.random.default_rng(0).uniform(-0.2, 0.2, points.shape)  # to part twins
    points = relaxed(points, links, pivots, distances)
    width, height = np.ptp(points, axis=0)
    return parted(points * math.sqrt(count - 1) / math.sqrt(width * max(height, width / 4)))


def pivot_distances(links: Any, count: int) -> tuple[list[int], Column]:
    """Choose cells that are far apart. Return them, and each cell's distance to each."""
    from scipy.sparse.csgraph import dijkstra

    pivots, columns, nearest = [], [], np.full(links.shape[0], np.inf)
    links = links.astype(float)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        columns.append(dijkstra(links, indices=pivots[-1]))
        nearest = np.minimum(nearest, columns[-1])
    return pivots, np.column_stack(columns)


def relaxed(points: Column, links: Any, pivots: list[int], distances: Column) -> Column:
    """Move each cell towards where its neighbours and the pivots would have it, again and again."""
    count, places = len(points), points[:, 0] + 1j * points[:, 1]
    tails, heads = links.nonzero()
    # A pivot stands for the cells round it, but for few of them to a cell that is itself near.
    share = np.minimum(count / len(pivots), np.maximum(1, distances))
    weights = share * (distances > 0) / np.maximum(1, distances) ** 2
    totals = weights.sum(axis=1) + np.bincount(tails, minlength=count)
    for _ in range(min(PASSES, PAIR_VISITS // (distances.size + len(tails)))):
        wanted = (weights * wished(places[:, None], places[pivots], distances)).sum(axis=1)
        np.add.at(wanted, tails, wished(places[tails], places[heads], 1))
        places += 0.9 * (wanted / totals - places)  # a whole step can swing to and fro
    return np.column_stack([places.real, places.imag])


def wished(places: Column, others: Column, distances: Any) -> Column:
    """Return the points at the right distances from `others`, in the direction of `places`."""
    offsets = places - others
    return others + offsets * (distances / (np.abs(offsets) + 1e-9))


def parted(points: Column) -> Column:
    """Push each cell away from its nearest ones, where they are so close as to hide it."""
    from scipy.spatial import KDTree

    for _ in range(min(PASSES, MAX_CELLS // len(points))):
        gaps, nearest = KDTree(points).query(points, range(2, min(len(points), 7) + 1))
        pushes = np.maximum(0, GAP - gaps) / (gaps + 1e-9)
        points = points + 0.5 * (pushes[:, :, None] * (points[:, None] - points[nearest])).sum(
            axis=1
        )
    return points


def packed(shapes: list[Column]) -> Column:
    """Set shapes in rows, with a gap of one between them, and return all their points."""
    lows, sizes = [x.min(axis=0) for x in shapes], np.array([np.ptp(x, axis=0) + 1 for x in shapes])
    width = max(sizes[:, 0].max(), 1.1 * math.sqrt(sizes.prod(axis=1).sum()))
    placed, x, y, bottom, left = [], 0.0, 0.0, 0.0, 0.0
    for shape, low, (across, down) in zip(shapes, lows, sizes.tolist(), strict=True):
        if x + across > width:  # the rows beside the first shape start at its right
            y = bottom
            left *= y < sizes[0, 1] and left + across <= width
            x, y = left, y if left else max(y, sizes[0, 1])
        placed.append(shape - low + (x, y))
        x += across
        if len(placed) == 1:
            left = x
        else:
            bottom = max(bottom, y + down)
    return np.concatenate(placed)
