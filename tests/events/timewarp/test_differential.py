"""Every engine equals the reference, on drawn models."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdes
from tests.support.drawn import ACTIONS, Recipe, cases, recipes
from tests.support.shuffled import observe, run_shuffled, tally

# Unless a test saw all of these happen, it has proved little.
PROTOCOL = ("rolled_back", "anti_messages", "rendezvous", "coasted", "migrations")


def reference(recipe, seed):
    return observe(pdes.run, recipe.model(), seed=seed, engine="reference")[0]


@settings(max_examples=80)
@given(recipes(), st.integers(0, 2**32))
def test_sequential_equals_reference(recipe, seed):
    assert observe(pdes.run, recipe.model(), seed=seed)[0] == reference(recipe, seed)


@pytest.mark.parametrize("moves", [0.0, 0.2])
def test_timewarp_equals_reference_under_delayed_deliveries(moves):
    totals = Counter()

    @settings(max_examples=50)
    @given(cases(), st.integers(0, 2**32))
    def check(case, shuffle):
        recipe, seed, workers, placement = case
        options = {"workers": workers, "placement": placement, "shuffle": shuffle, "moves": moves}
        seen, stats = observe(run_shuffled, recipe.model(), seed=seed, **options)
        assert seen == reference(recipe, seed)
        assert stats is None or stats.processed == seen[1] + stats.rolled_back
        tally(totals, stats)

    check()
    assert all(totals[name] > 100 for name in PROTOCOL), totals


@pytest.mark.parametrize(("adaptive", "expected"), [(False, PROTOCOL), (True, ["safe_events"])])
def test_timewarp_equals_reference_on_real_processes(adaptive, expected):
    totals = Counter()

    @settings(max_examples=24)
    @given(cases())
    def check(case):
        recipe, seed, workers, placement = case
        options = {"engine": "timewarp", "workers": workers, "placement": placement}
        seen, stats = observe(pdes.run, recipe.model(), seed=seed, adaptive=adaptive, **options)
        assert seen == reference(recipe, seed)
        tally(totals, stats)

    check()
    assert all(totals[name] > 0 for name in expected), totals


@pytest.mark.parametrize("workers", [2, 5])
def test_long_run_with_every_action_equals_reference(workers):
    recipe = Recipe(lps=24, delays="spread", actions=ACTIONS, sends=400, heavy=(3, 20))
    seen, stats = observe(pdes.run, recipe.model(), seed=7, workers=workers, adaptive=False)
    assert seen == reference(recipe, 7)
    assert seen == observe(pdes.run, recipe.model(), seed=7, workers=workers)[0]
    assert stats.rolled_back > 0
    assert stats.rendezvous > 100


def test_shuffled_run_replays_from_its_seed():
    model = Recipe(lps=6, delays="spread", actions=ACTIONS).model()
    first, again, other = (
        observe(run_shuffled, model, workers=3, shuffle=shuffle, moves=0.1)[1]
        for shuffle in (1, 1, 2)
    )
    assert first == again != other


def test_migrant_can_cancel_its_timers_at_once():
    recipe = Recipe(lps=3, delays="spread", actions=("timer", "timer", "cancel"), sends=150)
    for seed in range(20):
        options = {"seed": seed, "shuffle": seed, "workers": 3, "moves": 0.5}
        assert observe(run_shuffled, recipe.model(), **options)[0] == reference(recipe, seed)
