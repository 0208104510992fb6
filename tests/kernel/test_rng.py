import datetime
import gc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from pdes.kernel.rng import Rng
from pdes.state.hashing import hash_value, mix

DRAWS = [
    ("random",),
    ("integers", 10),
    ("integers", -5, 2**40),
    ("integers", -(2**63), 2**63),
    ("uniform", -1, 3),
    ("exponential", 2.5),
    ("normal", 1, 2),
    ("standard_normal",),
    ("standard_exponential",),
    ("choice", 7),
    ("choice", [2, 3, 5]),
    ("beta", 2, 3),
    ("binomial", 100, 0.3),
    ("gamma", 2.0),
    ("geometric", 0.2),
    ("lognormal",),
    ("poisson", 40),
    ("triangular", 0, 1, 4),
    ("weibull", 1.5),
]


def numpy_twin(seed, lp):
    """NumPy's own SFC64, started as the manual says."""
    root, source = mix(hash_value(seed), lp), np.random.SFC64()
    words = np.array([mix(root, 1), mix(root, 2), mix(root, 3), 1], np.uint64)
    source.state = {**source.state, "state": {"state": words}}
    source.random_raw(12)
    return np.random.Generator(source)


def test_mixer_gives_the_published_splitmix64_sequence():
    # Output k of SplitMix64 from the state 1234567 is mix(k, 1234567).
    assert [mix(k, 1234567) for k in range(3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


@pytest.mark.parametrize(("seed", "lp"), [(0, 0), (1, 999), (2**80, 3)])
def test_draws_equal_numpys_sfc64_and_are_built_in_numbers(seed, lp):
    ours, theirs = Rng(seed, lp), numpy_twin(seed, lp)
    for name, *args in DRAWS * 200:
        value = getattr(ours, name)(*args)
        assert value == getattr(theirs, name)(*args), name
        assert type(value) in (int, float)
    assert ours.choice(3, p=[0.2, 0.3, 0.5]) == theirs.choice(3, p=[0.2, 0.3, 0.5])
    assert ours.integers(1, 6, endpoint=True) == theirs.integers(1, 6, endpoint=True)
    assert ours.permutation(20) == theirs.permutation(list(range(20))).tolist()


def test_stream_is_pinned():
    """A change here changes every user's results."""
    rng = Rng(1, 2)
    assert (rng.random(), rng.integers(1000), rng.exponential()) == (
        0.8613585964193264,
        982,
        0.16450398363711044,
    )


@pytest.mark.parametrize(
    "call",
    [("integers", 0), ("exponential", -1), ("normal", 0, -1), ("choice", []), ("uniform", 2, 1)],
)
def test_impossible_draw_raises(call):
    with pytest.raises(ValueError, match=r"needs|no integer"):
        getattr(Rng(0, 0), call[0])(*call[1:])


GRAPH = nx.Graph([(3, 2), (3, 0), (3, 1)])
LABELLED = {
    "sorted Series": pd.Series([10, 20, 30], index=[2, 0, 1]),
    "filtered Series": pd.Series([10, 20, 30], index=[5, 7, 9]),
    "Index": pd.Index([10, 20, 30]),
    "nodes": GRAPH.nodes,
    "nodes with data": GRAPH.nodes(data=True),
    "edges": GRAPH.edges,
    "neighbours": GRAPH[3],
    "degrees": GRAPH.degree,
    "graph": GRAPH,
    "values": {1: "a", 0: "b"}.values(),
}


@pytest.mark.parametrize("name", LABELLED)
def test_choice_picks_by_position(name):
    items, ours, theirs = LABELLED[name], Rng(0, 0), Rng(0, 0)
    for p in [None, np.arange(len(items)) / sum(range(len(items)))] * 10:
        assert ours.choice(items, p=p) == theirs.choice(list(items), p=p)


def test_choice_picks_a_row_of_a_frame_and_shuffle_moves_a_series_values():
    frame = pd.DataFrame([[1, 2], [3, 4]], index=[1, 0])
    assert Rng(0, 0).choice(frame, p=[1, 0]).tolist() == [1, 2]
    series, plain = pd.Series(range(9), index=range(18, 0, -2)), list(range(9))
    for items in series, plain:
        Rng(0, 0).shuffle(items)
    assert series.tolist() == plain != sorted(plain)


@pytest.mark.parametrize("unit", ["Y", "D", "s", "us", "ns"])
@pytest.mark.parametrize("kind", ["datetime64", "timedelta64"])
def test_picked_time_stays_a_time_in_every_unit(kind, unit):
    times, rng = np.array([7], f"{kind}[{unit}]"), Rng(0, 0)
    records = np.array([(times[0],)], [("when", times.dtype)])
    for picked in rng.choice(times), *rng.permutation(times), *rng.choice(records):
        assert isinstance(picked, datetime.date | datetime.timedelta | times.dtype.type)
        assert picked == times[0]


def test_generator_is_numpys_own_on_the_same_stream():
    ours, theirs = Rng(1, 2), numpy_twin(1, 2)
    assert type(ours.generator) is np.random.Generator
    for _ in range(3):
        assert ours.generator.normal(size=4).tolist() == theirs.normal(size=4).tolist()
        assert ours.integers(9) == theirs.integers(9)
    generator = ours.generator
    del ours
    gc.collect()
    state = generator.bit_generator.state
    assert generator.bit_generator.random_raw() == theirs.bit_generator.random_raw()
    first, generator.bit_generator.state = generator.random(), state
    generator.bit_generator.random_raw()
    assert generator.random() == first == theirs.random()


def test_spawned_generators_follow_the_stream():
    def draws(seed):
        generator = Rng(seed, 0).generator
        cube = qmc.LatinHypercube(1, seed=generator)
        return [cube.random().item(), *(child.random() for child in generator.spawn(2))]

    assert draws(1) == draws(1)
    assert len({*draws(1), *draws(2)}) == 6
