"""What libraries share or cache is neither sharing nor a change. What a model shares still is."""

import array
import copy
import functools
from dataclasses import dataclass

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import pdes
from pdes.checker import hash_seeds
from pdes.checkpoint import archive
from pdes.state.copier import Copier
from pdes.state.hashing import hash_value
from tests.support.library_states import KINDS, masked, table


@pytest.fixture(autouse=True)
def no_other_interpreters(monkeypatch):
    monkeypatch.setattr(hash_seeds, "find_hash_order", lambda job: [])


class Holder:
    def __init__(self, value, use=None):
        self.value, self.use = value, use

    def start(self, ctx):
        self.seen = self.use and self.use(self.value)


def pair(first, second, use=None):
    """Two LPs, of which only the first uses its value."""
    return pdes.Model([Holder(first, use), Holder(second)])


@pytest.mark.parametrize("name", KINDS)
def test_each_lp_may_have_its_own(name):
    first, second = pdes.run(pair(KINDS[name][0](), KINDS[name][0]())).states
    assert hash_value(first) == hash_value(second)


def writes_first_cell(frame):
    frame.iloc[0, 0] = 9.0


@pytest.mark.parametrize(
    "derive", [pd.DataFrame.copy, copy.deepcopy, lambda x: x.head(), lambda x: x[["a", "c"]]]
)
def test_frames_derived_from_one_are_independent(derive):
    people = table(pd.date_range("2020", periods=2)).assign(c=pd.Categorical(["u", "v"]))
    states = pdes.run(pair(derive(people), derive(people), writes_first_cell)).states
    assert [each.iloc[0, 0] for each in (states[0].value, states[1].value, people)] == [9, 1, 1]


@attrs.frozen
class Slotted:
    rate: int = 2

    @functools.cached_property
    def rates(self):
        return [self.rate]


@attrs.frozen(slots=False, cache_hash=True)
class Hashed:
    rate: int = 2


class Lazy:
    @functools.cached_property
    def rates(self):
        return [2]


@dataclass(frozen=True)
class Frozen(Lazy):
    rate: int = 2


class Pickled(Lazy):
    def __getstate__(self):
        return dict(vars(self))


def constant(make):
    return lambda: pdes.constant(make())


def rates(value):
    return len(value.rates)


READS = {
    "graph": (constant(lambda: nx.cycle_graph(4)), lambda x: x.degree[0] + len(x.edges)),
    "digraph": (constant(lambda: nx.DiGraph([(0, 1)])), lambda x: nx.shortest_path(x, 0, 1)),
    "frame": (
        constant(lambda: table(pd.date_range("2020", periods=2))),
        lambda x: (repr(x), x.loc["2020-01-02", "a"], x.resample("D").sum().shape),
    ),
    "sparse": (
        constant(lambda: sparse.csr_array(([1, 2], [1, 0], [0, 2]))),
        lambda x: x.has_canonical_format,
    ),
    "masked": (constant(masked), repr),
    "distribution": (constant(lambda: stats.poisson(2)), lambda x: x.ppf(0.5) + x.mean()),
    "cached_property": (constant(Lazy), rates),
    "with __getstate__": (constant(Pickled), rates),
    "frozen dataclass": (Frozen, rates),
    "frozen attrs": (Slotted, rates),
    "cached hash": (Hashed, lambda x: hash(x) * 0),
}


@pytest.mark.parametrize("name", READS)
def test_read_of_a_shared_value_is_no_change(name):
    make, read = READS[name]
    value = make()
    unread = hash_value(value)
    assert pdes.check(pair(value, value, read)).findings == []
    assert hash_value(value) == unread
    assert hash_value(archive.unpack(*archive.pack(value))) == unread


def test_digest_of_a_constant_graph_is_that_of_any_number_of_workers(run):
    make, read = READS["graph"]
    assert run(pair(*[make()] * 2, read)).digest == pdes.run(pair(*[make()] * 2, read)).digest


ROADS = nx.cycle_graph(4)


def test_read_of_a_global_graph_is_no_change():
    assert pdes.check(pair(0, 0, lambda _: ROADS.degree[0])).findings == []


def test_view_that_a_constant_has_cached_may_be_shared():
    graph = pdes.constant(nx.cycle_graph(4))
    assert pdes.run(pair(graph.nodes, graph.nodes, len)).states[0].seen == 4


@pytest.mark.parametrize(
    ("make", "write"),
    [
        (lambda: nx.cycle_graph(4), lambda graph: graph.add_edge(0, 2)),
        (table, writes_first_cell),
        (Lazy, lambda value: setattr(value, "other", 1)),
    ],
)
def test_real_change_to_a_constant_is_found(make, write):
    value = pdes.constant(make())
    assert [x.cause for x in pdes.check(pair(value, value, write)).findings] == ["constant"]


def with_view(whole, view):
    return lambda: (made := whole(), view(made))


@pytest.mark.parametrize(
    "make",
    [
        with_view(table, lambda frame: frame),
        with_view(lambda: pd.Series([[1], [2]]), pd.Series.copy),
        with_view(lambda: pd.Series([[1], [2]]), pd.Series.head),
        with_view(lambda: np.zeros(2), lambda values: pd.Series(values, copy=False)),
        with_view(masked, lambda values: values[1:]),
        with_view(lambda: np.zeros(2, "i4,i4"), lambda rows: rows[0]),
        with_view(lambda: bytearray(8), np.frombuffer),
        with_view(lambda: array.array("d", [0]), np.frombuffer),
    ],
)
def test_what_two_lps_could_both_write_to_is_refused(make):
    with pytest.raises(pdes.ModelError, match=r"share one .*: Holder\.value.* Holder\.value"):
        pdes.run(pair(*make()))


class Taker(Holder):
    def start(self, ctx):
        if self.use:
            self.seen = self.use(ctx.states[1].value)


def test_column_that_is_kept_from_another_lp_must_be_copied():
    def model(take):
        return pdes.Model([Taker(None, take), Taker(table())])

    with pytest.raises(pdes.ModelError, match=r"DataFrame's memory: Taker\.value.*Taker\.seen"):
        pdes.run(model(lambda frame: frame["a"]), engine="reference")
    copied = pdes.run(model(lambda frame: frame["a"].copy()), engine="reference")
    assert copied.states[0].seen.tolist() == [1, 2]


PRICES = table()


class Buyer:
    def start(self, ctx):
        self.prices, self.other = PRICES.head(), hasattr(ctx.states[1 - ctx.id], "prices")


def test_handlers_may_each_derive_a_frame_from_a_global_one():
    result = pdes.run(pdes.Model([Buyer(), Buyer()]), engine="reference")
    assert [buyer.other for buyer in result.states] == [False, True]


def test_default_argument_may_be_shared_until_it_changes(run):
    def model(use):
        return pair(*[lambda rates=[2]: rates] * 2, use)

    assert run(model(lambda function: function()[0])).states[0].seen == 2
    with pytest.raises(pdes.ModelError, match=r"share one list: Holder\.value\.__defaults__\[0\]"):
        run(model(lambda function: function().append(3)))


def test_attribute_that_a_shared_function_gains_is_refused(run):
    with pytest.raises(pdes.ModelError, match="first attribute"):
        run(pair(lambda: 0, None, lambda function: setattr(function, "calls", 1)))


class Looper:
    def start(self, ctx):
        self.got = []
        for turn in range(3):
            ctx.send(1 - ctx.id, 1, Looper.call, lambda: turn)  # noqa: B023

    def call(self, ctx, function):
        self.got.append(function())


def test_closure_is_sent_with_its_variables_as_they_stand(run):
    assert run(pdes.Model([Looper(), Looper()])).states[0].got == [0, 1, 2]


def counter_within_a_counter():
    count = 0

    def outer():
        def inner():
            nonlocal count
            count += 1

        inner()

    return outer


class Memo:
    def __init__(self):
        self.rate, self.cost = 1, functools.cache(self.compute)

    def compute(self, n):
        return self.rate * n


def used_memo():
    memo = Memo()
    memo.cost(1)
    return memo


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (counter_within_a_counter, "closes over 'count'"),
        (used_memo, "keep them in a dict"),
        (lambda: (cache := functools.cache(lambda n: []), cache(1)), "keep them in a dict"),
        (lambda: (cache := functools.lru_cache(2)(lambda n: {}), cache(1)), "keep them in a dict"),
        (lambda: memoryview(bytearray(2)), "np.frombuffer"),
        (with_view(lambda: np.array(["a", "b"], "T"), lambda x: x[1:]), r"\.copy\(\) of the view"),
    ],
)
def test_what_no_copy_can_keep_is_refused(make, reason):
    with pytest.raises(pdes.ModelError, match=reason):
        pdes.run(pair(make(), None))


def test_cache_of_a_method_follows_the_copy_of_its_object():
    memo = Copier().copy(Memo())
    memo.rate = 5
    assert memo.cost(2) == 10


def test_copy_of_a_distribution_still_draws_from_the_global_generator():
    assert Copier().copy(stats.expon()).random_state is stats.expon.random_state


class Scanned(list):
    scans = 0

    def __iter__(self):
        self.scans += 1
        return super().__iter__()


def test_engine_runs_no_method_of_a_container(run):
    assert run(pair(Scanned([1]), None, sum)).states[0].value.scans == 1


class Ledger(dict):
    def __format__(self, spec):
        return "a ledger"


def test_proxy_reverses_and_formats_as_its_lp_does():
    class Reader:
        def start(self, ctx):
            self.seen = list(reversed(ctx.states[1])), f"{ctx.states[1]}"

    model = pdes.Model([Reader(), Ledger({0: "a", 1: "b"})])
    assert pdes.run(model).states[0].seen == ([1, 0], "a ledger")


@pytest.mark.parametrize("slots", [True, False])
def test_attrs_class_is_an_agent_as_a_dataclass_is(slots):
    @attrs.define(slots=slots)
    class Saver:
        wealth: float = 0

        def earn(self, ctx):
            self.wealth += 0.5

    world = pdes.World(None, [Saver.earn])
    world.add(Saver())
    assert pdes.run(world, until=3, engine="reference").columns[Saver]["wealth"].tolist() == [1.5]
