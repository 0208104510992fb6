"""Defines `Graph`. Each cell's neighbourhood is found once, before the run."""

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdes.errors import InputError, ModelError, whole_number
from pdes.space.base import Space, built_in
from pdes.support.memory import require_memory

MAX_PAIRS = 200_000_000  # of a cell and one within its radius


class Graph(Space):
    """Any directed graph as a space.

    An edge goes one way: (a, b) makes b a neighbour of a, and not a of b. A cell's directions are
    the edges from it, in the order given. `distance`, `towards` and `around` follow them as far as
    the world's radius.

    Args:
        size: The number of cells.
        edges: Pairs of cells, (from, to). For an undirected graph, give both ways.
        weights: A number for each edge. By default each weighs 1.
        nodes: A name for each cell, such as its node in another graph. By default its number.
    """

    # These stay on the class unless they are given, so that they are no part of a graph's hash.
    _weights: Any = None  # of each edge
    _by_head: Any = None  # the edges from each cell, in the order of their heads
    _nodes: Any = None

    def __init__(
        self,
        size: int,
        edges: Iterable[Iterable[int]],
        weights: ArrayLike | None = None,
        *,
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        if hasattr(edges, "adj"):
            raise InputError("To make a Graph of a networkx graph, use Graph.from_networkx.")
        super().__init__(whole_number("size", size, 1))
        require_memory(80 * self.size, f"A graph of {self.size:,} cells")
        pairs = checked_edges(edges, self.size)
        order = np.argsort(pairs[:, 0], kind="stable")
        pairs = pairs[order]
        self._first_edge = np.searchsorted(pairs[:, 0], np.arange(self.size + 1))
        self._heads = pairs[:, 1].copy()
        if weights is not None:
            self._weights = checked_weights(weights, len(pairs))[order]
            self._by_head = np.lexsort(pairs.T[::-1])
        if nodes is not None:
            self._nodes = tuple(nodes)
            if len(self._nodes) != self.size:
                raise InputError(f"{len(self._nodes):,} nodes cannot name {self.size:,} cells.")
        self._find_neighbourhoods(1)

    @classmethod
    def from_networkx(cls, graph: Any, weight: str | None = "weight") -> "Graph":
        """Make a space of a networkx graph. An undirected edge goes both ways.

        Nodes that are the numbers from 0 keep them. Any others are numbered in the graph's order.

        Args:
            graph: A graph of any of networkx's four classes.
            weight: The attribute that holds an edge's weight, or None for no weights. An edge
                that lacks it weighs 1.
        """
        if not (hasattr(graph, "is_directed") and hasattr(graph, "adj")):
            raise InputError(f"Expected a networkx graph, not a {type(graph).__name__}.")
        if not len(graph):
            raise InputError("This graph has no nodes, and a space needs a cell.")
        is_numbered = all(isinstance(x, Integral) and 0 <= int(x) < len(graph) for x in graph)
        cells = {node: int(node) if is_numbered else cell for cell, node in enumerate(graph)}
        edges, weights = [], []
        for tail, heads in graph.adjacency():
            for head, data in heads.items():
                for attributes in data.values() if graph.is_multigraph() else [data]:
                    edges.append((cells[tail], cells[head]))
                    weights.append(attributes.get(weight))
        is_weighted = any(each is not None for each in weights)
        if edges and not is_weighted and weight not in ("weight", None):
            raise InputError(f"No edge of this graph has the attribute {weight!r}.")
        filled = [1 if each is None else each for each in weights] if is_weighted else None
        return Graph(len(cells), np.array(edges), filled, nodes=None if is_numbered else cells)

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The name of each cell. `nodes.index(name)` is its number."""
        return self._nodes or range(self.size)

    def weight(self, cell: int, goal: int) -> float:
        """Return the weight of the edge from `cell` to `goal`, or the sum if there are several.

        It is 0 if there is none.
        """
        self._check(cell)
        self._check(goal)
        low, end = int(self._first_edge[cell]), int(self._first_edge[built_in(cell) + 1])
        total, high = 0.0, end
        if self._weights is None:
            for edge in range(low, end):
                total += float(self._heads[edge] == goal)
        else:
            while low < high:
                middle = (low + high) // 2
                is_before = self._heads[self._by_head[middle]] < goal
                low, high = (middle + 1, high) if is_before else (low, middle)
            while low < end and self._heads[self._by_head[low]] == goal:
                total += float(self._weights[self._by_head[low]])
                low += 1
        return total

    def degree(self, cell: int) -> int:
        self._check(cell)
        return int(self._first_edge[built_in(cell) + 1] - self._first_edge[cell])

    def neighbour(self, cell: int, direction: int) -> int:
        self._check_step(cell, direction)
        return int(self._heads[self._first_edge[cell] + built_in(direction)])

    def distance(self, cell: int, goal: int) -> int:
        return int(self._distances[self._pair(cell, goal)])

    def towards(self, cell: int, goal: int) -> int:
        return int(self._hops[self._pair(cell, goal)])

    def around(self, cell: int, radius: int) -> Iterator[int]:
        self._check(cell)
        if radius > self._radius:
            raise ModelError(f"A radius of {radius} is beyond the world's, {self._radius}.")
        for pair in range(self._first_pair[cell], self._first_pair[built_in(cell) + 1]):
            if self._distances[pair] <= radius:
                yield int(self._goals[pair])

    def _edges(self, cell: int) -> Iterator[tuple[int, float]]:
        for edge in range(self._first_edge[cell], self._first_edge[cell + 1]):
            weight = 1.0 if self._weights is None else float(self._weights[edge])
            yield int(self._heads[edge]), weight

    def _near_range(self, low: int, high: int, radius: int) -> NDArray[np.int64]:
        return self._goals[self._first_pair[low] : self._first_pair[high]]

    def _is_within(self, cell: int, goal: int, radius: int) -> bool:
        pair = self._find(cell, goal)
        return pair >= 0 and bool(self._distances[pair] <= radius)

    def _pair(self, cell: int, goal: int) -> int:
        pair = self._find(cell, goal)
        if pair < 0:
            raise ModelError(
                f"No path from cell {cell} to cell {goal} is within the world's radius, "
                f"{self._radius}, and a graph knows no longer ones."
            )
        return pair

    def _find(self, cell: int, goal: int) -> int:
        self._check(cell)
        self._check(goal)
        low, high = int(self._first_pair[cell]), int(self._first_pair[built_in(cell) + 1])
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._goals[middle] <= goal else (low, middle)
        return low if self._goals[low] == goal else -1

    def _reaching(self, radius: int) -> Self:
        if radius == self._radius:
            return self
        wider = copy.copy(self)
        wider._find_neighbourhoods(radius)
        return wider

    def _find_neighbourhoods(self, radius: int) -> None:
        """Search breadth first from all cells at once. A pair's key is cell * size + goal."""
        cells = np.arange(self.size)
        rings = [(cells * (self.size + 1), cells)]  # keys, and the first hop of each
        while len(rings) <= radius and len(rings[-1][0]):
            keys, hops = rings[-1]
            sources, goals = np.divmod(keys, self.size)
            degrees = np.diff(self._first_edge)[goals]
            if degrees.sum() + sum(len(ring[0]) for ring in rings) > MAX_PAIRS:
                raise InputError(f"This graph's neighbourhoods of radius {radius} are too large.")
            parents = np.repeat(np.arange(len(keys)), degrees)
            shifts = self._first_edge[goals] - (np.cumsum(degrees) - degrees)
            heads = self._heads[np.arange(len(parents)) + shifts[parents]]
            found, firsts = np.unique(sources[parents] * self.size + heads, return_index=True)
            new = ~np.isin(found, np.concatenate([ring[0] for ring in rings]), assume_unique=True)
            rings.append((found[new], (heads if len(rings) == 1 else hops[parents])[firsts[new]]))
        keys, hops = map(np.concatenate, zip(*rings, strict=True))
        order = np.argsort(keys)
        self._radius = radius
        self._first_pair = np.searchsorted(keys[order], np.arange(self.size + 1) * self.size)
        self._goals, self._hops = keys[order] % self.size, hops[order]
        self._distances = np.repeat(np.arange(len(rings)), [len(ring[0]) for ring in rings])[order]


def checked_weights(weights: Any, edges: int) -> NDArray[np.float64]:
    """Return the weights as an array, or raise `InputError`."""
    if isinstance(weights, Mapping | set):
        raise InputError("Give a graph's weights as a list or an array, in the order of its edges.")
    try:
        given = np.array([*weights])
        numbers = given.astype(np.float64) if given.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or numbers.ndim != 1 or np.isnan(numbers).any():
        raise InputError("Each weight of a graph must be a number.")
    if len(numbers) != edges:
        raise InputError(f"The graph has {edges:,} edges, and {len(numbers):,} weights.")
    return numbers


def checked_edges(edges: Any, size: int) -> NDArray[np.int64]:
    """Return the edges as an array of pairs, or raise `InputError`."""
    try:
        pairs = edges if isinstance(edges, np.ndarray) else np.array([[*edge] for edge in edges])
    except (TypeError, ValueError):
        pairs = np.zeros(1)
    if not pairs.size:
        return np.zeros((0, 2), np.int64)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu":
        raise InputError("A graph's edges must be pairs of cell numbers.")
    for edge in pairs[((pairs < 0) | (pairs >= size)).any(axis=1)][:1].tolist():
        raise InputError(f"The edge {tuple(edge)} is outside the graph, of cells 0 to {size - 1}.")
    return pairs.astype(np.int64)
