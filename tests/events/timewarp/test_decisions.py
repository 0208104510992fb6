"""The adaptive decisions follow from measurements, so these are made up and nothing is timed."""

import numpy as np
import pytest

import pdes
from pdes.events.timewarp.adaptive import scaling
from pdes.events.timewarp.adaptive.lookahead import LookaheadPolicy
from pdes.events.timewarp.adaptive.scaling import MANY_LPS, Scaler
from pdes.events.timewarp.migration.planner import Planner
from pdes.result import Load
from pdes_models import phold

STEP = 0.01


@pytest.fixture
def machine(monkeypatch):
    """Set `machine["is_free"]` to say whether other programs leave a second core."""
    machine = {"is_free": True}
    monkeypatch.setattr(scaling, "has_second_core", lambda polls=1: machine["is_free"])
    return machine


def load(seconds, share, **counters):
    """Return the load of a worker that spent `share` of its time in handlers of 10 µs."""
    counters = {"processed": round(1e5 * share * seconds), **counters}
    times = {"in_handlers": share * seconds, "cpu": seconds}
    return Load(busy=seconds, idle=0, is_crowded=False, counters=counters, **times)


def parallel_seconds(scaler, share, longest=30):
    """Return when the scaler ends a parallel leg, or None."""
    scaler.begin_leg()
    for step in range(1, round(longest / STEP)):
        scaler.note([load(step * STEP, share)] * scaler.count, 0.0)
        if scaler.wants_change():
            return step * STEP
    return None


def sequential_seconds(scaler):
    """Return when the scaler ends a sequential leg."""
    return next(x for x in STEP * np.arange(1, 10**5) if scaler.wants_workers(x, round(1e5 * x)))


def test_workers_that_pay_are_kept(machine):
    assert parallel_seconds(Scaler(2, 2, 2, 100), 0.8) is None


def test_workers_that_lose_are_dropped_and_tried_ever_more_rarely(machine):
    scaler, trials, waits = Scaler(2, 2, 2, 100), [], []
    for _ in range(4):
        trials.append(parallel_seconds(scaler, 0.2))
        assert scaler.count == 1
        waits.append(sequential_seconds(scaler))
        assert scaler.count == 2
    assert waits == pytest.approx(waits[0] * np.array([1, 2, 4, 8]), rel=0.15)
    assert max(trials) < 0.1 * waits[0]


def test_many_workers_that_gain_little_give_way_to_half_as_many(machine):
    scaler = Scaler(8, 8, 8, 100)
    assert parallel_seconds(scaler, 0.2)
    assert scaler.count == 4


def test_busy_machine_starts_only_a_large_model_alone_and_tries_workers_once_it_is_free(machine):
    assert not Scaler(2, 2, 2, MANY_LPS).starts_alone()
    machine["is_free"] = False
    assert not Scaler(2, 2, 2, MANY_LPS - 1).starts_alone()
    waits = []
    for is_free in (False, True):
        scaler, machine["is_free"] = Scaler(2, 2, 2, MANY_LPS), False
        assert scaler.starts_alone()
        machine["is_free"] = is_free
        waits.append(sequential_seconds(scaler))
        assert scaler.count == 2
    assert waits[0] > 10 * waits[1]


def test_run_that_starts_alone_has_the_same_result_and_says_so(machine):
    model, machine["is_free"] = phold.build(MANY_LPS, population=1), False
    result = pdes.run(model, 2, workers=2)
    assert result.digest == pdes.run(model, 2).digest
    assert (result.stats.fewest_workers, result.stats.sequential_events) == (1, result.events)
    assert "no free cores" in result._repr_html_()


def lookahead_after(delays):
    policy = LookaheadPolicy(2, 2e-5, 0.0)
    for step, delay in enumerate(delays, 1):
        policy.look(1e-3 * step, float(step), 10_000 * step, delay, 0.0, 0.0)
    return policy.lookahead


def test_lookahead_is_learnt_just_below_a_least_delay_and_only_if_there_is_one():
    assert lookahead_after([1.02, 1.0, 1.1, 1.01, 1.05]) == pytest.approx(0.9)
    assert lookahead_after([0.3, 0.01, 0.1, 0.7, 0.05]) == 0
    assert lookahead_after([1.0, 1.0, 0.0, 1.0, 1.0]) == 0
    assert lookahead_after([1e-6] * 5) == 0  # its windows would be empty


def placement_for(partners, lps=400):
    """Return the planner's owners for traffic from each LP to `partners(senders, rng)`."""
    rng, owners = np.random.default_rng(1), np.int32(np.arange(lps) >= lps // 2)
    planner = Planner(owners, 2)
    size = planner.sample_size([load(0.1, 0.5, remote_events=2500)] * 2, 0.9)
    senders = rng.integers(lps, size=2 * size)
    rows = np.column_stack([senders, partners(senders, rng), 0 * senders])
    for rank in (0, 1):
        own = np.flatnonzero(owners == rank)
        placed = planner.take_sample(rank, rows[owners[rows[:, 1]] == rank], own, 0.01)
    return placed


def test_ring_with_shuffled_ids_is_cut_in_two_places():
    ring = np.random.default_rng(2).permutation(400)
    following = np.empty_like(ring)
    following[ring] = np.roll(ring, -1)
    owners = placement_for(lambda senders, rng: following[senders])
    assert np.count_nonzero(owners != owners[following]) == 2
    assert 180 < owners.sum() < 220


def test_traffic_with_no_structure_moves_nothing():
    assert placement_for(lambda senders, rng: rng.integers(400, size=len(senders))) is None
