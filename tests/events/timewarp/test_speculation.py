"""What speculation must hide, and what it must keep bounded."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from sortedcontainers import SortedSet

import pdes
from pdes_models import phold
from tests.support.shuffled import observe, run_shuffled


class Hasty:
    """LP 1 misbehaves at time 2, unless LP 0's word from time 1 has reached it."""

    attempts = 0  # a spy: the one thing that a rollback does not undo

    def __init__(self, misdeed):
        self.misdeed, self.warned = misdeed, False

    def start(self, ctx):
        ctx.send(1, 1 + ctx.id, Hasty.act if ctx.id else Hasty.warn)

    def warn(self, ctx):
        self.warned = True

    def act(self, ctx):
        if not self.warned:
            Hasty.attempts += 1
            print("from a future that never was")
            ctx.emit("wrong", value=1)
            ctx.states[0].warned = True
            self.misdeed(ctx)


@pytest.mark.parametrize("misdeed", [lambda ctx: 1 / 0, lambda ctx: ctx.stop(), sys.exit])
def test_error_or_stop_in_a_rolled_back_event_is_never_seen(misdeed):
    model, before = pdes.Model(Hasty(misdeed) for _ in range(3)), Hasty.attempts
    wanted = observe(pdes.run, model)[0]
    for shuffle in range(20):
        assert observe(run_shuffled, model, placement=[1, 1, 1], shuffle=shuffle)[0] == wanted
        for whims in 0, 0.2:
            options = {"placement": [0, 1, 1], "shuffle": shuffle, "whims": whims}
            assert observe(run_shuffled, model, **options)[0] == wanted
    assert Hasty.attempts > before


class Stubborn:
    """Catches everything around its touches, even the unwinding of a rolled-back event."""

    def __init__(self):
        self.total = 0

    def start(self, ctx):
        for _ in range(2):
            try:
                ctx.states[ctx.rng.integers(4)].total += self.total % 7 + 1
            except BaseException:
                self.total += ctx.rng.integers(1000)
                print("caught")
        ctx.send(ctx.rng.integers(4), ctx.rng.random(), "start")


def test_handler_that_swallows_its_abandonment_changes_nothing():
    model = pdes.Model((Stubborn() for _ in range(4)), until=20)
    seen, stats = observe(run_shuffled, model, workers=3)
    assert seen == observe(pdes.run, model)[0]
    assert stats.rolled_back > 10
    for shuffle in range(8):
        assert observe(run_shuffled, model, workers=3, shuffle=shuffle, whims=0.1)[0] == seen


class Walker:
    def __init__(self, cells, size):
        self.cells, self.memory, self.steps = cells, np.zeros(size), 0

    def start(self, ctx):
        self.steps += 1
        self.memory[self.steps % len(self.memory)] += 1
        ctx.states[self.cells[self.steps // 100 % len(self.cells)]]["visits"] += 1
        ctx.send(ctx.id, ctx.rng.exponential(), "start")


def test_host_follows_its_guests_so_that_most_rendezvous_are_local():
    model = pdes.Model([{"visits": 0}, {"visits": 0}, Walker((1, 0), 1)], until=2000)
    result = run_shuffled(model, placement=[0, 1, 0])
    assert result.digest == pdes.run(model).digest
    assert result.stats.migrations >= 15
    assert result.stats.rendezvous < result.events / 4


def test_large_host_is_not_saved_at_every_rendezvous():
    saved = []

    class Counted(Walker):
        def __getstate__(self):
            saved.append(1)
            return vars(self)

    result = run_shuffled(pdes.Model([{"visits": 0}, Counted((0,), 500_000)]), 2000, workers=1)
    assert 0 < len(saved) < result.events / 20


def test_large_guest_is_not_saved_at_every_rendezvous():
    saved = []

    class World(dict):
        def __getstate__(self):
            saved.append(1)
            return vars(self)

    world = World(visits=0, terrain=np.zeros(500_000))
    result = run_shuffled(pdes.Model([world, *(Walker((0,), 1) for _ in range(4))]), 500, workers=1)
    assert result.states[0]["visits"] == result.events
    assert 0 < len(saved) < result.events / 20


def test_load_spreads_from_a_worker_that_has_it_all():
    model = phold.build(lps=64, population=4, remote=0.02, lookahead=1)
    result = run_shuffled(model, 100, placement=[0] * 64, tick=1e-4)
    assert result.digest == pdes.run(model, 100).digest
    assert result.stats.migrations >= 16
    assert result.stats.remote_events > 0


def test_parallel_run_warns_once_of_a_set_but_not_of_a_sorted_one():
    class Collector:
        def __init__(self, kind):
            self.kind = kind

        def start(self, ctx):
            self.seen = self.kind([1, 2])

    with warnings.catch_warnings(record=True, action="always") as caught:
        pdes.run(pdes.Model(Collector(SortedSet) for _ in range(4)), workers=2)
        pdes.run(pdes.Model(Collector(set) for _ in range(4)))
        assert not caught
        pdes.run(pdes.Model(Collector(set) for _ in range(4)), workers=2)
    (warning,) = caught
    assert "Collector.seen is a set" in str(warning.message)
    assert warning.filename == __file__


def test_frozenset_from_the_start_keeps_its_order_and_a_later_one_warns():
    class Sender:
        def __init__(self, late):
            self.late, self.numbers = late, frozenset([-60, -68])

        def start(self, ctx):
            ctx.send(1 - ctx.id, 1, "read", self.numbers | {1} if self.late else self.numbers)

        def read(self, ctx, numbers):
            self.order = list(numbers)

    early = pdes.Model([Sender(False), Sender(False)])
    with warnings.catch_warnings(action="error"):
        assert pdes.run(early, workers=2).digest == pdes.run(early).digest
    with pytest.warns(RuntimeWarning, match=r"args\[0\] is a set"):
        pdes.run(pdes.Model([Sender(True), Sender(True)]), workers=2)


PEAK = """
import resource, sys, pdes
from pdes_models import phold

class Toucher(phold.Node):
    def hop(self, ctx):
        super().hop(ctx)
        if self.received % 8 == 0:
            ctx.states[ctx.id ^ 1].checksum += 1
            ctx.cancel(ctx.send(ctx.id, 1e9, "hop", [0] * 20))

model = pdes.Model(Toucher(256, 8, 0.25, 0.1, 1.0, 0) for _ in range(256))
pdes.run(model, float(sys.argv[1]), workers=int(sys.argv[2]), adaptive=False)
who = resource.RUSAGE_SELF if sys.argv[2] == "1" else resource.RUSAGE_CHILDREN
print(resource.getrusage(who).ru_maxrss)
"""


@pytest.mark.parametrize("workers", ["1", "2"])
def test_peak_memory_is_flat_when_the_run_is_ten_times_longer(workers):
    short, long = (
        int(subprocess.check_output([sys.executable, "-c", PEAK, until, workers]))
        for until in ("50", "500")
    )
    assert long < 1.25 * short
