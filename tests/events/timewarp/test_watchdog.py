"""Where the watchdog may switch handlers, or drop one."""

import mmap
import sys
import threading
import time
from unittest import mock

import pytest

import pdes
from pdes.events.timewarp.safe_points import Place
from pdes.events.timewarp.watchdog import PATIENCE

LIBRARY = """
import threading, time

lock, depth = threading.Lock(), 0

def fragile(seconds):
    global depth
    depth += 1
    time.sleep(seconds)
    depth -= 1
    return depth

def wait_under_lock(is_over):
    with lock:
        while not is_over():
            pass
"""


def race(act, disturbed, adaptive=False):
    """LP 1 calls `act(self)` at time 2, and meanwhile LP `disturbed` gets an event for time 1.

    That event calms LP 1, and calls `act` too. LPs 1 and 2 are on one worker.
    """
    has_begun = mmap.mmap(-1, 1)  # a spy, which the workers share

    class Laggard:
        def start(self, ctx):
            while has_begun[0] == 0:
                time.sleep(0.001)
            ctx.send(disturbed, 1, "calm")

    class Actor:
        is_calm = False

        def start(self, ctx):
            if ctx.id == 1:
                ctx.send(1, 2, "act")

        def calm(self, ctx):
            self.is_calm = True
            self.act(ctx)
            if ctx.id == 2:
                ctx.send(1, 0.5, "calm")

        def act(self, ctx):
            has_begun[0] = 1
            self.answer = act(self)

    model = pdes.Model([Laggard(), Actor(), Actor()])
    result = pdes.run(model, workers=2, placement=[0, 1, 1], adaptive=adaptive)
    assert result.stats.rolled_back > 0
    return result.states[1].answer, result.states[disturbed].answer


def patience(seconds):
    return mock.patch.dict(PATIENCE, dict.fromkeys(PATIENCE, seconds))


@pytest.mark.parametrize("disturbed", [1, 2])
def test_handler_is_neither_dropped_nor_switched_within_a_library(define, disturbed):
    fragile = define(LIBRARY)["fragile"]
    assert race(lambda lp: fragile(0.001 if lp.is_calm else 0.15), disturbed) == (0, 0)


def test_handler_is_not_switched_while_it_holds_a_lock_of_its_own():
    lock = threading.Lock()

    def act(lp):
        was_free = not lock.locked()
        if was_free:
            with lock:
                time.sleep(0.001 if lp.is_calm else 0.15)
        return was_free

    assert race(act, 2) == (True, True)


def test_import_is_never_interrupted(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text(
        "import sys, time\nsys.imports += 1\ntime.sleep(0.2)\nis_whole = True"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "imports", 0, raising=False)

    def act(lp):
        import slow_to_import

        return slow_to_import.is_whole, sys.imports

    with patience(0.01):
        assert race(act, 2) == ((True, 1), (True, 1))


@pytest.mark.parametrize("disturbed", [1, 2])
def test_endless_loop_around_a_library_is_stopped_between_its_calls(define, disturbed):
    fragile = define(LIBRARY)["fragile"]

    def act(lp):
        while not lp.is_calm:
            fragile(0.01)
        return fragile(0)

    with patience(1e9):
        assert race(act, disturbed) == (0, 0)


@pytest.mark.parametrize(("disturbed", "adaptive"), [(1, False), (2, False), (2, True)])
def test_endless_loop_within_a_library_is_unwound_before_another_handler_runs(
    define, disturbed, adaptive
):
    library = define(LIBRARY)

    def act(lp):
        was_free = not library["lock"].locked()
        if was_free:
            library["wait_under_lock"](lambda: lp.is_calm)
        return was_free

    with patience(0.05):
        assert race(act, disturbed, adaptive) == (True, True)


def test_pinned_handler_goes_on_if_nothing_earlier_comes(define):
    fragile = define(LIBRARY)["fragile"]

    class Slow:
        def start(self, ctx):
            self.depth = fragile(0.1)

    with mock.patch.dict(PATIENCE, {Place.LIBRARY: 0.01}):
        result = pdes.run(pdes.Model([Slow(), Slow()]), engine="timewarp", adaptive=False)
    assert ([lp.depth for lp in result.states], result.stats.rolled_back) == ([0, 0], 0)
