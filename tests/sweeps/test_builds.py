"""Replications share neither a random build nor what a run does to an argument."""

import functools
import itertools
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import pdes
from pdes_models import density

pytestmark = pytest.mark.filterwarnings("error")

RNG, LEGACY, PYTHON = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
COUNTER = itertools.count()


@dataclass
class Holder:
    value: object


class Drawer:
    rng = np.random.default_rng(2)

    def draw(self):
        return self.rng.random()


def model_of(value):
    return pdes.Model([Holder(value)], summary=lambda result: {"x": result.states[0].value})


def measured(build, replications=12, **options):
    sweep = pdes.sweep(build, replications=replications, **options)
    assert not sweep.failures
    return sweep.runs["x"].tolist()


DRAWS = {
    "random": lambda: random.random(),
    "numpy": lambda: np.random.rand(),
    "scipy": stats.expon(2).rvs,
    "generator": lambda: RNG.random(),
    "spawned": lambda: RNG.spawn(1)[0].random(),
    "legacy": lambda: LEGACY.normal(),
    "own": PYTHON.random,
    "class": lambda: Drawer().draw(),
}


@pytest.mark.parametrize("name", DRAWS)
def test_each_replication_draws_its_own_build_alike_on_any_workers(name):
    draw = DRAWS[name]
    one = measured(lambda: model_of(draw()))
    draw()
    assert len(set(one)) == 12
    assert measured(lambda draw: model_of(draw()), workers=2, parameters={"draw": draw}) == one


def test_lazy_lps_draw_alike_on_any_workers():
    lazy = pdes.Model.lazy(1, lambda _: Holder(np.random.rand()), summary=model_of(0).summary)
    one = measured(lazy)
    assert (len(set(one)), measured(lazy, workers=2)) == (12, one)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: np.random.default_rng().random(),
        lambda: random.Random().random(),
        lambda: next(COUNTER),
    ],
)
def test_build_that_cannot_be_seeded_varies_and_gets_a_warning(draw):
    with pytest.warns(RuntimeWarning, match="cannot be repeated"):
        assert len(set(measured(lambda: model_of(draw())))) == 12


def test_cached_draw_gets_a_warning():
    draw = functools.cache(lambda: random.random())
    with pytest.warns(RuntimeWarning, match="only at its first call"):
        measured(lambda: model_of(draw()))


@pytest.mark.parametrize(
    ("step", "calls"),
    [
        (lambda: nx.gnp_random_graph(5, 0.5, seed=1), 2),
        (random.random, 12),
        (np.random.default_rng, 12),
    ],
)
def test_model_is_reused_only_if_its_build_draws_nothing(tmp_path, step, calls):
    def build(graph):
        @dataclass
        class Local:
            degree: int

        step()
        with open(tmp_path / "log", "a") as file:
            file.write(".")
        return pdes.Model([Local(graph.degree[0])], summary=lambda _: {"x": len(graph.edges)})

    measured(build, parameters={"graph": nx.path_graph(3)})
    assert (tmp_path / "log").read_text() == "." * calls


def test_world_is_reused(tmp_path):
    def build():
        with open(tmp_path / "log", "a") as file:
            file.write(".")
        return density.build(size="4x4", agents=3)

    assert not pdes.sweep(build, replications=4, until=1, engine="reference").failures
    assert (tmp_path / "log").read_text() == ".."


def popping(stock=[1, 2, 3], n=0, seed=0):  # noqa: B006
    return model_of(stock.pop())


def test_each_run_gets_its_arguments_as_they_were():
    assert measured(popping) == [3] * 12
    assert measured(functools.partial(popping, [4, 5])) == [5] * 12
    assert measured(popping, 2, vary={"n": [1, 2]}, parameters={"stock": [4, 5]}) == [5] * 4
    assert measured(lambda stock: popping(stock), 2, vary={"stock": [[1, 2], [3]]}) == [2, 2, 3, 3]


def test_copy_of_an_argument_has_its_class():
    def build(times):
        return model_of(times.pop().cdf(1.0))

    assert measured(build, 3, parameters={"times": [stats.Normal(mu=1.0, sigma=2.0)]}) == [0.5] * 3


def test_what_a_summary_keeps_does_not_reach_the_next_run():
    def build(seen=None):
        seen = [] if seen is None else seen
        return pdes.Model(summary=lambda result: seen.append(1) or {"x": len(seen)})

    assert measured(build) == measured(build, parameters={"seen": []}) == [1] * 12


def test_constants_and_unchanged_arguments_keep_their_identity():
    table, choice = pdes.constant([1]), Holder(1)

    def build(given, stock):
        stock.pop()
        lps = [Holder(stock[0]), Holder(stock[0])]
        return pdes.Model(lps, summary=lambda _: {"x": given is choice and stock[0] is table})

    assert measured(build, parameters={"given": choice, "stock": [table, 0]}) == [True] * 12


def test_argument_that_cleans_up_after_itself_is_not_copied():
    with tempfile.NamedTemporaryFile() as file:
        measured(lambda file: model_of(1), 2, parameters={"file": file})
        assert Path(file.name).exists()


def test_argument_that_no_copy_protects_gets_a_warning():
    stock = list(range(20))
    with pytest.warns(RuntimeWarning, match="changes the argument take"):
        measured(lambda take: model_of(take()), parameters={"take": lambda: stock.pop()})
    with pytest.warns(RuntimeWarning, match="rows holds an iterator"):
        totals = measured(lambda rows: model_of(sum(rows)), parameters={"rows": (x for x in stock)})
    assert totals == [190] * 12
