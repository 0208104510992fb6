"""Handlers that would never end, and workers that would outrun their memory."""

import mmap
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest

import pdes
from pdes.events.timewarp.collector import Collector
from tests.support.whims import firm


class Laggard:
    """Takes so long over its first event that the other LP runs on without its message."""

    def start(self, ctx):
        time.sleep(0.15)
        ctx.send(1, 1, "calm")


class Stopper:
    def start(self, ctx):
        time.sleep(0.1)
        ctx.send(0, 1, "halt")

    def halt(self, ctx):
        ctx.stop()


class Runaway:
    def __init__(self, how):
        self.how, self.is_calm, self.turns = how, False, 0

    def start(self, ctx):
        ctx.send(ctx.id, 2, self.how)

    def calm(self, ctx):
        self.is_calm = True

    def spin(self, ctx):
        while not self.is_calm:
            self.turns += 1

    def swallow(self, ctx):
        while not self.is_calm:
            try:  # noqa: SIM105
                time.sleep(0.001)
            except:  # noqa: E722
                pass

    def flood(self, ctx):
        while not self.is_calm:
            ctx.send(0, 1, "start", [ctx.rng.random()])

    def hold_a_guest(self, ctx):
        guest = ctx.states[2]
        while not self.is_calm:
            guest.turns += 1


@pytest.mark.parametrize("how", ["spin", "swallow", "flood", "hold_a_guest"])
def test_endless_loop_in_a_rolled_back_future_does_no_harm(how):
    model = pdes.Model([Laggard(), Runaway(how), Runaway("calm")], until=2.5)
    result = pdes.run(model, workers=2, placement=[0, 1, 1], adaptive=False)
    assert result.digest == pdes.run(model).digest
    assert result.digest == pdes.run(model, workers=2, placement=[0, 1, 1]).digest
    assert result.stats.rolled_back > 0


class Late:
    """Passes time until the workers are in windows, and then starts as the next class would."""

    ticks = 0

    def start(self, ctx):
        time.sleep(0.002)
        self.ticks += 1
        if self.ticks < 30:
            ctx.send(ctx.id, 0.001, "start")
        else:
            super().start(ctx)


class LateLaggard(Late, Laggard):
    pass


class LateRunaway(Late, Runaway):
    pass


def run_until_it_recovers(model, **options):
    """On a busy machine, the windows may open too late to fail."""
    digest = pdes.run(model, compiled=options.get("compiled", False)).digest
    for _ in range(10):
        with firm(10.0):
            result = pdes.run(model, workers=2, **options)
        assert result.digest == digest
        if result.stats.recoveries:
            return result
    raise AssertionError("no window failed")


@pytest.mark.parametrize("how", ["spin", "swallow", "flood", "hold_a_guest"])
def test_endless_loop_in_a_window_that_fails_does_no_harm(how):
    model = pdes.Model([LateLaggard(), LateRunaway(how), Runaway("calm")], until=2.5)
    assert run_until_it_recovers(model, placement=[0, 1, 1]).reason == "exhausted"


def test_stop_ends_a_window_whose_other_worker_is_in_an_endless_loop():
    class LateStopper(Late, Stopper):
        pass

    model = pdes.Model([LateStopper(), LateRunaway("swallow")])
    assert run_until_it_recovers(model, placement=[0, 1]).reason == "stopped"


def test_compiled_endless_loop_in_a_window_that_fails_does_no_harm():
    class Pair:
        def __init__(self):
            self.x, self.is_calm = 1, False

        def start(self, ctx):
            for turn in range(300_000 if ctx.now < 0.03 or ctx.id == 1 else 20_000_000):
                self.x = (31 * self.x + turn) % 65521
            if ctx.now < 0.03:
                ctx.send(ctx.id, 0.001, Pair.start)
            elif ctx.id == 0:
                ctx.send(1, 1, Pair.calm)
            else:
                ctx.send(1, 2, Pair.spin)

        def calm(self, ctx):
            self.is_calm = True

        def spin(self, ctx):
            while not self.is_calm:
                pass

    model = pdes.Model([Pair(), Pair()])
    assert run_until_it_recovers(model, placement=[0, 1], compiled=True).states[1].is_calm


def test_compiled_endless_loop_in_a_rolled_back_future_does_no_harm():
    class Slow:
        def __init__(self):
            self.x = 1

        def start(self, ctx):
            for turn in range(30_000_000):
                self.x = (31 * self.x + turn) % 65521
            ctx.send(1, 1, Spinner.calm)

    class Spinner:
        def __init__(self):
            self.is_calm = False

        def start(self, ctx):
            ctx.send(ctx.id, 2, Spinner.spin)

        def calm(self, ctx):
            self.is_calm = True

        def spin(self, ctx):
            while not self.is_calm:
                pass

    model = pdes.Model([Slow(), Spinner()])
    result = pdes.run(model, workers=2, placement=[0, 1], compiled=True, adaptive=False)
    assert result.digest == pdes.run(model, compiled=True).digest
    assert result.stats.rolled_back > 0


@pytest.mark.parametrize("adaptive", [False, True])
def test_stop_ends_a_run_whose_other_worker_is_in_an_endless_loop(adaptive):
    model = pdes.Model([Stopper(), Runaway("swallow")])
    result = pdes.run(model, workers=2, placement=[0, 1], adaptive=adaptive)
    assert (result.reason, result.time) == ("stopped", 1)


@pytest.mark.parametrize("adaptive", [False, True])
def test_start_that_takes_seconds_does_not_fool_gvt(capsys, adaptive):
    class Sleeper:
        def start(self, ctx):
            time.sleep(1.2 * (ctx.id == 0))
            ctx.send(1, 1 + ctx.id, "say")

        def say(self, ctx):
            print(ctx.now)

    assert pdes.run(pdes.Model([Sleeper(), Sleeper()]), workers=2, adaptive=adaptive).events == 4
    assert capsys.readouterr().out == "1.0\n2.0\n"


class Chain:
    def __init__(self, delay, branches):
        self.delay, self.branches = delay, branches

    def start(self, ctx):
        ctx.send(0, 1, "link")

    def link(self, ctx):
        for _ in range(self.branches):
            ctx.send(1 - ctx.id, self.delay, "link")


@pytest.mark.parametrize(("workers", "adaptive"), [(1, True), (2, True), (2, False)])
@pytest.mark.parametrize(("delay", "branches"), [(0, 1), (1e-300, 1), (0, 3)])
def test_endless_zero_delay_chain_ends_and_names_an_lp(workers, adaptive, delay, branches):
    model = pdes.Model([Chain(delay, branches), Chain(delay, branches)])
    with pytest.raises(pdes.ModelError, match=r"LP [01] extends .* at time 1\.0.* max_depth"):
        pdes.run(model, workers=workers, adaptive=adaptive)


def test_payloads_of_20_mb_cross_both_ways_at_once():
    class Exchanger:
        def start(self, ctx):
            ctx.send(1 - ctx.id, 1, "receive", np.arange(2_500_000) + ctx.id)

        def receive(self, ctx, parcel):
            self.total = int(parcel.sum())

    states = pdes.run(pdes.Model([Exchanger(), Exchanger()]), workers=2).states
    assert [x.total for x in states] == [1_250_000 * 2_500_001, 1_250_000 * 2_499_999]


def test_long_command_and_long_update_do_not_wait_for_each_other():
    """Each is more than a pipe holds."""

    class Talker:
        def start(self, ctx):
            ctx.emit("log", text="x" * 1_000_000)
            time.sleep(0.01)
            ctx.send(ctx.id, 1, "start")

    def place(collector):
        commands.append(collector.command(0, "place", collector.config.owners.tobytes()))

    model, commands = pdes.Model([Talker(), *[()] * 100_000], until=10), []
    with mock.patch.object(Collector, "review", place):
        assert pdes.run(model, workers=2).digest == pdes.run(model).digest
    assert commands


@pytest.mark.parametrize("adaptive", [False, True])
def test_worker_full_of_a_far_future_runs_many_earlier_events_in_each_gvt_round(adaptive):
    most_entries, links = 1 << 15, 20_000
    hops = mmap.mmap(-1, 8)  # a spy, which the workers share

    class Hare:
        def start(self, ctx):
            hops[:] = int(ctx.now).to_bytes(8)
            ctx.send(ctx.id, 1, "start")

    class Tortoise:
        def start(self, ctx):
            while int.from_bytes(hops[:]) < most_entries - 2:
                time.sleep(0.001)
            ctx.send(2, 0.1, "link", links)

    class Chain:
        def link(self, ctx, left):
            if left:
                ctx.send(ctx.id, 1e-6, "link", left - 1)

    model = pdes.Model([Tortoise(), Hare(), Chain()], until=2 * most_entries)
    with firm(0.0):
        result = pdes.run(model, workers=2, placement=[0, 1, 1], adaptive=adaptive)
    assert result.events == 2 * most_entries + links + 2
    assert result.stats.gvt_rounds < links / 4


RACE = """
import resource, sys, time, pdes

class Tortoise:
    def start(self, ctx):
        time.sleep(0.5)

class Hare:
    def start(self, ctx):
        if sys.argv[1] == "rows":
            for n in range(100):
                ctx.emit("log", n=n)
        ctx.send(ctx.id, 1, "carry", bytes([1]) * (200_000 if sys.argv[1] == "loads" else 1))

    def carry(self, ctx, load):
        self.start(ctx)

model = pdes.Model([Tortoise(), Hare()])
adaptive = sys.argv[3] == "True"
pdes.run(model, 10_000, workers=2, placement=[0, 1], out=sys.argv[2], adaptive=adaptive)
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(max(peak(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) // 1024)
"""


@pytest.mark.parametrize("burden", ["loads", "rows"])
@pytest.mark.parametrize("adaptive", ["False", "True"])
def test_worker_that_races_ahead_leaves_memory_bounded(burden, adaptive, tmp_path):
    """Kept, the loads would take 2 GB, and the million rows 400 MB."""
    megabytes = subprocess.check_output([sys.executable, "-c", RACE, burden, tmp_path, adaptive])
    assert int(megabytes) < 300
