"""Graphs from networkx, and the weights that agents read."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest

import pdes


def drawn(cls):
    graph, rng = cls(), np.random.default_rng(0)
    graph.add_nodes_from("gfedcba")
    for tail, head in rng.choice([*"bcdefg"], (25, 2)).tolist():
        graph.add_edge(tail, head, **({"weight": rng.integers(9) / 4} if tail < "f" else {}))
    return graph


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("cls", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_weights_are_those_of_the_adjacency_matrix(cls, weight):
    space = pdes.Graph.from_networkx(graph := drawn(cls), weight)
    assert space.nodes == tuple("gfedcba")
    weights = [[space.weight(a, b) for b in range(7)] for a in range(7)]
    assert weights == nx.to_numpy_array(graph, weight=weight).tolist()


def test_numbered_nodes_keep_their_numbers():
    space = pdes.Graph.from_networkx(nx.DiGraph([(2, 0), (1, 2)]))
    assert (space.nodes, space.neighbour(2, 0), space.degree(0)) == (range(3), 0, 0)


@dataclass
class Town:
    level: float = 0.0
    back: float = 0.0

    def gather(self, ctx):
        self.level = sum(weight * town.level for town, weight in ctx.edges())
        self.back = sum(ctx.space.weight(town.id, ctx.here) for town in ctx.neighbours(here=True))


def test_cells_multiply_by_the_matrix_on_every_engine_and_after_a_checkpoint(tmp_path):
    matrix = nx.to_numpy_array(graph := drawn(nx.MultiGraph))
    world = pdes.World(pdes.Graph.from_networkx(graph), [Town.gather], cell=Town())
    world.set_cells(level=range(7))
    pdes.run(world, 1, checkpoint=tmp_path / "run")
    result = pdes.resume(tmp_path / "run", 2, workers=2)
    assert result.columns[Town]["level"].tolist() == (matrix @ matrix @ range(7)).tolist()
    assert result.columns[Town]["back"].tolist() == matrix.sum(axis=0).tolist()
    assert result.space.nodes == world.space.nodes
    assert result.digest == pdes.run(world, 2, engine="reference").digest


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pdes.World(nx.path_graph(2), []), "Use pdes.Graph.from_networkx"),
        (lambda: pdes.Graph.from_networkx({0: [1]}), "Expected a networkx graph"),
        (lambda: pdes.Graph.from_networkx(drawn(nx.Graph), "cost"), "the attribute 'cost'"),
        (lambda: pdes.Graph(2, [(0, 1)], ["heavy"]), "must be a number"),
        (lambda: pdes.Graph(2, [(0, 1)], [1, 2]), "1 edges, and 2 weights"),
        (lambda: pdes.Graph(2, [(0, 1)], {0: 5.0}), "in the order of its edges"),
    ],
)
def test_bad_graph_is_refused(make, message):
    with pytest.raises(pdes.InputError, match=message):
        make()
