"""What must hold in each way of running, on real processes and runs of some length."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pdes
from pdes.errors import Terminated
from tests.support.shuffled import observe
from tests.support.whims import WAYS, kept_to

LEAST = 0.25


class Clerk:
    """Writes much, at times that tie across workers, and seldom sends to another LP."""

    def __init__(self):
        self.count = 0

    def start(self, ctx):
        self.count += 1
        for line in range(3):
            ctx.emit("lines", line=line, count=self.count)
        if self.count % 5 == 0:
            ctx.emit("lines", count=self.count, line=-1)
            ctx.emit("notes", text=f"{ctx.id}:{self.count}", value=None if ctx.id % 2 else 0.5)
            print(ctx.now, ctx.id)
        to = ctx.rng.integers(64) if ctx.rng.random() < 0.05 else ctx.id
        ctx.send(to, LEAST * (1 + ctx.rng.integers(3)), "start")


def office():
    return pdes.Model((Clerk() for _ in range(64)), until=200)


@pytest.fixture(scope="module")
def whole():
    return observe(pdes.run, office())[0]


@pytest.mark.parametrize("way", WAYS)
def test_output_of_many_batches_comes_once_and_in_order(way, whole):
    with kept_to(way, LEAST):
        seen, stats = observe(pdes.run, office(), workers=3)
    assert seen == whole
    assert getattr(stats, way) > 0


@pytest.mark.parametrize("way", WAYS)
def test_signal_saves_a_checkpoint_from_which_nothing_is_lost_or_repeated(
    way, whole, tmp_path, capsys
):
    def interrupt(now, events):
        if now > 50:
            os.kill(os.getpid(), signal.SIGTERM)

    with kept_to(way, LEAST), pytest.raises(Terminated, match="Saved at time"):
        pdes.run(office(), 1e9, workers=2, checkpoint=tmp_path / "saved", progress=interrupt)
    printed, until = capsys.readouterr().out, 200
    until = max(until, float(printed.split()[-2]) + 10)
    resumed = observe(pdes.resume, tmp_path / "saved", until)[0]
    whole = whole if until == 200 else observe(pdes.run, office(), until)[0]
    assert (*resumed[:-1], printed + resumed[-1]) == whole


PEAKS = """
import resource, sys, pdes
from pdes.driver import compile_hint
from pdes_models import phold
from tests.support.whims import kept_to

class Timer(phold.Node):
    def hop(self, ctx):
        super().hop(ctx)
        if self.received % 8 == 0:
            ctx.cancel(ctx.send(ctx.id, 1e9, "hop", [0] * 20))
            ctx.send(ctx.id, 5, "expire", [0] * 200)

    def expire(self, ctx, load):
        pass

compile_hint.has_suggested = True  # or a slow machine loads LLVM after the longer run
way, longest = sys.argv[1], float(sys.argv[2])
model = pdes.Model(Timer(256, 8, 0.25, 0.1, 1.0, 0) for _ in range(256))
for until in longest / 10, longest:
    with kept_to(way, 0.1):
        stats = pdes.run(model, until, workers=2).stats
    own = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    print(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
print(getattr(stats, way))
"""


@pytest.mark.parametrize(
    ("way", "until", "least"),
    [
        ("windowed_events", 300, 300_000),
        ("safe_events", 300, 1_000),
        ("sequential_events", 300, 100_000),
        ("recoveries", 40, 1),
    ],
)
def test_peak_memory_is_flat_when_the_run_is_ten_times_longer(way, until, least):
    words = [sys.executable, "-c", PEAKS, way, str(until)]
    printed = subprocess.check_output(words, cwd=Path(__file__).parents[3])
    parent, worker, later_parent, later_worker, count = map(int, printed.split())
    assert count > least
    assert later_parent < 1.25 * parent
    assert later_worker < 1.25 * worker
