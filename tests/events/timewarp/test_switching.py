"""Runs that change their way at random points, on drawn models whose behaviour changes late."""

import contextlib
import io
import math
import random
import sys
from collections import Counter
from dataclasses import replace
from unittest import mock

import pytest

import pdes
from pdes.checkpoint.checkpointer import Checkpointer
from pdes.driver.run import Outputs
from pdes.events.sequential import SequentialRun
from pdes.events.timewarp.collector import Collector
from pdes.output.merge import Merger
from tests.support.breaks import broken_off
from tests.support.drawn import Recipe, Trouble, late_recipe
from tests.support.numeric import numeric_model
from tests.support.shuffled import observe, run_shuffled, tally
from tests.support.whims import WAYS, CountingPolicy, fickle

pytestmark = pytest.mark.timeout(100)

SWITCHES = ("discarded legs", "placements")


def reference(model, seed):
    return observe(pdes.run, model, seed=seed, engine="reference")[0]


def draw(number, change="all"):
    """A recipe, and the options for a shuffled run of it."""
    rng = random.Random(number)
    options = {"seed": number, "shuffle": number, "workers": rng.choice([2, 3, 3, 4])}
    return late_recipe(rng, change), options | {"whims": rng.choice([0.05, 0.2, 0.5])}


def check(model, totals, **options):
    """Assert that a shuffled run equals the reference, and add its counts to `totals`."""
    seen, stats = observe(run_shuffled, model, seen=totals, **options)
    assert seen == reference(model, options["seed"]), options
    assert stats is None or stats.processed == seen[1] + stats.rolled_back, options
    tally(totals, stats)
    return stats


@pytest.mark.parametrize("change", ["delay", "rendezvous", "stop"])
def test_windows_recover_from_a_late_change(change):
    """The lookahead is right until then, so no recovery has another cause."""
    totals = Counter()
    for number in range(15):
        recipe, options = draw(number, change)
        check(recipe.model(), totals, **options | {"whims": 0.1}, lookaheads=[0.9], scaler=None)
    assert totals["recoveries"] >= 5, totals
    assert totals["windowed_events"] > 500, totals


def test_error_in_a_window_is_raised_after_the_output_before_it_and_with_no_recovery():
    totals, errors = Counter(), 0
    for number in range(15):
        recipe, options = draw(number, "raise")
        errors += check(recipe.model(), totals, **options, lookaheads=[0.9], scaler=None) is None
    assert errors >= 6
    assert totals["recoveries in all runs"] == 0


def test_right_lookahead_never_fails():
    totals = Counter()
    for number in range(10):
        recipe, options = draw(number, "none")
        check(recipe.model(), totals, **options, lookaheads=[0.9], scaler=None)
    assert totals["recoveries"] == 0
    assert totals["windowed_events"] > 1000


def test_safe_events_mix_with_rollbacks_rendezvous_migrations_and_barriers():
    totals = Counter()
    for number in range(20):
        recipe, options = draw(number)
        options |= {"moves": 0.1 * (number % 2), "lookaheads": [0.0], "scaler": None}
        check(recipe.model(), totals, **options)
    names = "safe_events", "rolled_back", "anti_messages", "rendezvous", "migrations"
    assert all(totals[name] > 100 for name in names), totals


@pytest.mark.parametrize("seed", [334, 665])
def test_safe_event_that_is_refused_takes_no_grant_left_by_an_abandoned_handler(seed):
    """With these seeds, such an event runs on that handler's fiber while its guest migrates."""
    recipe = Recipe(lps=3 + seed % 2, delays="spread", actions=("write", "move", "send"), sends=25)
    options = {"seed": seed, "shuffle": seed, "workers": 2 + seed % 3, "moves": 0.3, "whims": 0.001}
    assert check(recipe.model(), Counter(), **options, lookaheads=[0.0], scaler=None).safe_events


@pytest.mark.parametrize("compiled", [False, True])
def test_run_that_takes_every_way_equals_the_reference(compiled):
    totals = Counter()
    for number in *range(100, 125), 148, 149:
        recipe, options = draw(number)
        model = numeric_model(recipe) if compiled else recipe.model()
        check(model, totals, **options, moves=0.2, compiled=compiled)
    assert all(totals[name] >= 3 for name in (*WAYS, *SWITCHES)), totals


@pytest.mark.parametrize("compiled", [False, True])
def test_run_that_takes_every_way_resumes_from_any_checkpoint(compiled, tmp_path):
    totals, breaks = Counter(), 0
    for number in range(200, 215):
        recipe, options = draw(number)
        model, path = numeric_model(recipe) if compiled else recipe.model(), tmp_path / str(number)
        options |= {"compiled": compiled, "seen": totals, "outputs": Outputs(checkpoint=path)}

        def run(model=model, options=options):
            with contextlib.suppress(Trouble, ValueError):
                run_shuffled(model, moves=0.1, **options)

        with contextlib.redirect_stdout(io.StringIO()) as printed:
            is_broken = broken_off(run, number, 0.03)
        if is_broken:
            breaks += 1
            with fickle(number):
                resumed = observe(pdes.resume, path, workers=1 + number % 2)[0]
            whole = reference(model, number)
            assert (*resumed[:-1], printed.getvalue() + resumed[-1]) == whole, number
    assert breaks >= 8
    assert totals["recoveries in all runs"] >= 3


def test_lucky_guess_may_fail_while_coasting_and_no_cut_then_lies_behind_the_output(tmp_path):
    totals, pauses = Counter(), []

    def ask_for_pause(policy, now):
        policy.lookahead = 0.0
        policy.worker.gvt_loop.barrier.wants_pause = True

    def save(checkpointer, job, cut):
        times = [float(line.split()[0]) for line in sys.stdout.getvalue().splitlines()]
        assert max(times, default=0) <= cut.time
        pauses.append(cut.reason == "paused")

    with (
        mock.patch.object(CountingPolicy, "note_failure", ask_for_pause),
        mock.patch.multiple(Checkpointer, is_due=lambda *_: False, save=save),
    ):
        for number in range(200):
            recipe, options = draw(number, "none")
            options |= {"whims": 0.1, "lookaheads": [1.1, 1.5, 2.0], "scaler": None}
            check(recipe.model(), totals, **options, outputs=Outputs(checkpoint=tmp_path / "a"))
            if totals["failures while coasting"] >= 3 and any(pauses):
                return
    raise AssertionError(totals)


@pytest.mark.parametrize("kind", ["plain", "compiled", "lazy"])
def test_run_that_takes_every_way_equals_the_reference_on_real_processes(kind):
    totals = Counter()
    for number in range(300, 400):
        recipe, _ = draw(number)
        model = numeric_model(recipe) if kind == "compiled" else recipe.model()
        if kind == "lazy":
            model = recipe.lazy_model()
        with fickle(number):
            options = {"seed": number, "workers": 2, "compiled": kind == "compiled"}
            seen, stats = observe(pdes.run, model, **options)
        assert seen == reference(model, number), number
        tally(totals, stats)
        if number >= 305 and all(totals[name] for name in WAYS):
            return
    raise AssertionError(totals)


def test_progress_never_goes_back_or_past_the_result():
    totals = Counter()
    for number in range(400, 412):
        (recipe, options), reports = draw(number, "delay"), []
        outputs = Outputs(progress=lambda *report, reports=reports: reports.append(report))
        seen, stats = observe(run_shuffled, recipe.model(), outputs=outputs, seen=totals, **options)
        tally(totals, stats)
        times, counts = map(list, zip(*reports, strict=True))
        assert (times, counts) == (sorted(times), sorted(counts)), number
        assert times[-1] < math.inf
        assert counts[-1] <= seen[1]
    assert all(totals[name] for name in ("recoveries", "sequential_events", "discarded legs"))


def unmuted_run(*args, **options):
    run = SequentialRun(*args, **options)
    broken = mock.Mock(wraps=run, mute=lambda key: None)
    type(broken).events = property(lambda _: run.events)
    return broken


def uncopied_run(*args, must_copy):
    return SequentialRun(*args, must_copy=False)


def hasty_merger(*args):
    merger = Merger(*args)
    return mock.Mock(wraps=merger, deliver=lambda before=None: merger.deliver())


def cut_without_a_call(collector, cut=Collector.cut):
    return replace(cut(collector), calls=collector.calls[1:])


@pytest.mark.parametrize(
    ("target", "broken"),
    [
        ("adaptive.legs.SequentialRun", unmuted_run),
        ("adaptive.legs.SequentialRun", uncopied_run),
        ("collector.Merger", hasty_merger),
        ("collector.Collector.cut", cut_without_a_call),
    ],
)
def test_drawn_runs_show_a_mechanism_that_is_broken_on_purpose(target, broken):
    def differs(number):
        recipe, options = draw(number)
        model = recipe.model()
        return observe(run_shuffled, model, **options)[0] != reference(model, number)

    with mock.patch(f"pdes.events.timewarp.{target}", broken):
        number = next(filter(differs, range(100, 200)))
    assert not differs(number)
