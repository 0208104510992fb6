"""A library's draws follow the seed, or else the user is told."""

import random

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdes
from tests.support.scripts import on_two_engines, scripts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Sampler:
    def __init__(self):
        self.total = 0.0

    def start(self, ctx):
        rng = ctx.rng.generator
        self.total += stats.expon.rvs(size=2, random_state=rng).sum() + rng.integers(9)
        ctx.send(ctx.rng.integers(4), ctx.rng.exponential(), Sampler.start)


@on_two_engines
def test_draws_through_the_generator_follow_the_seed_on_every_engine(run):
    model = pdes.Model([Sampler() for _ in range(4)], until=5)
    assert run(model, seed=1).digest == pdes.run(model, seed=1, engine="reference").digest
    assert run(model, 1e-9, seed=2).states[0].total != run(model, 1e-9).states[0].total


@on_two_engines
def test_stored_generator_is_refused(run):
    with pytest.raises(pdes.ModelError, match=r"Script.log\[0\].*pass it to each draw"):
        run(scripts(lambda lp, ctx: lp.log.append(ctx.rng.generator), None))


@pytest.mark.parametrize(
    ("module", "draw"),
    [
        ("numpy.random", lambda lp, ctx: stats.norm.rvs()),
        ("numpy.random", lambda lp, ctx: pd.Series([1, 2, 3]).sample()),
        ("random", lambda lp, ctx: random.expovariate(1)),
    ],
)
@on_two_engines
def test_run_warns_of_a_draw_from_a_global_generator(run, module, draw):
    with pytest.warns(RuntimeWarning, match=f"global `{module}`.*ctx.rng.generator"):
        run(scripts(None, draw))


@on_two_engines
def test_draw_that_builds_a_lazy_lp_is_no_handlers(run):
    run(pdes.Model.lazy(2, lambda lp: [random.random(), np.random.random()]))


class Owner:
    def __init__(self, rng):
        self.rng = rng

    def start(self, ctx):
        self.luck = self.rng.random()


class Reseeder(Owner):
    def start(self, ctx):
        self.rng = np.random.default_rng(ctx.rng.integers(2**32))
        super().start(ctx)


class Desk:
    def __init__(self, draw):
        self.service, self.draw = stats.expon(scale=2), draw

    def start(self, ctx):
        self.took = float(self.draw(self.service, ctx.rng))


@pytest.fixture(params=["seeded", "not seeded"])
def either_global_generator(request):
    before = np.random.get_bit_generator()
    np.random.set_bit_generator(np.random.MT19937(2**100))  # as much as the system gives
    if request.param == "seeded":
        np.random.seed(1)
    yield
    np.random.set_bit_generator(before)


@pytest.mark.usefixtures("either_global_generator")
def test_frozen_distribution_follows_the_seed_or_else_run_and_check_object(check):
    careless = Desk(lambda service, rng: service.rvs())
    with pytest.warns(RuntimeWarning, match=r"ignores? the run's seed.*ctx.rng.generator"):
        pdes.run(pdes.Model([careless]))
    assert {finding.cause for finding in check(careless).findings} == {"random"}
    careful = Desk(lambda service, rng: service.rvs(random_state=rng.generator))
    assert len({pdes.run(pdes.Model([careful]), seed=x).states[0].took for x in (0, 1)}) == 2
    assert check(careful).ok


@on_two_engines
def test_run_warns_of_an_lps_generator_only_if_it_has_no_seed(run):
    with pytest.warns(RuntimeWarning, match=r"Owner.rng .* ignore the run's seed"):
        run(pdes.Model.lazy(2, lambda lp: Owner(np.random.default_rng())))
    run(pdes.Model([Owner(np.random.default_rng(1)), Reseeder(np.random.default_rng())]))


@pytest.fixture
def check(monkeypatch):
    """`pdes.check`, less its slow search in other interpreters."""
    monkeypatch.setattr("pdes.checker.hash_seeds.find_hash_order", lambda job: [])
    return lambda lp: pdes.check(pdes.Model([lp]))


def test_check_tells_of_a_generator_that_an_lp_brings_along(check):
    [finding] = check(Owner(np.random.default_rng())).findings
    assert (finding.cause, finding.attribute) == ("random", "Owner.rng")
    for rng in np.random.default_rng(1), np.random.RandomState(1), random.Random(1):
        with pytest.warns(RuntimeWarning, match=r"Owner.rng .* whatever the run's seed"):
            assert check(Owner(rng)).ok
    assert check(Reseeder(np.random.default_rng())).ok
    assert check([random.Random()]).ok
