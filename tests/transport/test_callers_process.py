"""A worker is the caller's process: its context variables, exits, signals and threads."""

import contextvars
import ctypes
import decimal
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import pdes
from pdes.rounds.threads.pool import ThreadPool
from pdes.support.garbage import paused_gc
from pdes.support.signals import handling
from pdes.transport import thread_pools
from pdes_models import phold
from tests.support.shuffled import run_shuffled, tally
from tests.support.whims import firm

linux = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")


def pair(act):
    """Two LPs, which keep what `act(ctx)` returns."""

    class Actor:
        def start(self, ctx):
            self.answer = act(ctx)

    return pdes.Model([Actor(), Actor()], summary=lambda result: vars(result.states[1]))


def test_handlers_see_the_callers_context_variables(run):
    model = pair(lambda ctx: str(decimal.Decimal(100) / 3))
    with decimal.localcontext(prec=4):
        assert run(model).summary["answer"] == "33.33"
    with np.errstate(all="raise"), pytest.raises(FloatingPointError):
        run(pair(lambda ctx: np.float64(1) / 0))


def test_sweeps_and_the_threads_of_worlds_see_the_callers_context_variables():
    variable, both, seen = contextvars.ContextVar("variable"), threading.Barrier(2), []
    variable.set(7)
    assert list(pdes.sweep(pair(lambda ctx: variable.get())).runs["answer"]) == [7]
    pool = ThreadPool(2)
    pool.parallel_for(lambda _: (both.wait(), seen.append(variable.get(None))), range(2))
    pool.close()
    assert seen == [7, 7]


def test_context_that_a_handler_sets_reaches_no_other_while_it_waits_or_they_coast():
    class Account:
        def __init__(self):
            self.ballast, self.total = [[n] for n in range(30)], decimal.Decimal(1)

        def start(self, ctx):
            self.total += decimal.Decimal(1) / 7
            if ctx.rng.random() < 0.2:
                with decimal.localcontext(prec=2):
                    self.seen = +ctx.states[ctx.rng.integers(8)].total
            ctx.send(ctx.id, ctx.rng.exponential(), "start")

    model, totals = pdes.Model([Account() for _ in range(8)], until=40), Counter()
    with decimal.localcontext(prec=9):
        for shuffle in range(6):
            result = run_shuffled(model, shuffle=shuffle)
            assert result.digest == pdes.run(model).digest
            tally(totals, result.stats)
    assert totals["coasted"] > 0 < totals["rendezvous"]


def test_precision_that_a_handler_sets_in_place_outlasts_its_wait_for_another_lp():
    class Account:
        total = decimal.Decimal(1)

        def start(self, ctx):
            decimal.getcontext().prec = 3 + ctx.id
            self.total = ctx.states[ctx.rng.integers(8)].total / 7
            ctx.send(ctx.id, ctx.rng.exponential(), "start")

    model = pdes.Model([Account() for _ in range(8)], until=10)
    with decimal.localcontext():
        result = run_shuffled(model, shuffle=0)
        assert result.digest == pdes.run(model).digest
    assert result.stats.rendezvous > 0


@pytest.mark.parametrize("code", ["negative stock", 3, 0, None])
def test_exit_keeps_its_code(run, code):
    with pytest.raises(SystemExit) as caught:
        run(pair(lambda ctx: sys.exit(code)))
    assert caught.value.code == code


def test_exit_with_what_cannot_travel_keeps_its_message():
    with pytest.raises(SystemExit) as caught:
        pdes.run(pair(lambda ctx: sys.exit(threading.Lock())), workers=2, adaptive=False)
    assert "lock" in caught.value.code


def test_errors_keep_the_fields_of_their_built_in_classes(run):
    with pytest.raises(UnicodeDecodeError, match="byte 0xff in position 1"):
        run(pair(lambda ctx: b"a\xff".decode()))
    with pytest.raises(SyntaxError) as caught:
        run(pair(lambda ctx: compile("\n1 +", "rule", "exec")))
    assert (caught.value.filename, caught.value.lineno) == ("rule", 2)


def test_runs_and_sweeps_work_with_sigchld_ignored():
    earlier = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert pdes.run(pair(lambda ctx: ctx.id), workers=2).summary["answer"] == 1
        fatal = pair(lambda ctx: os.kill(os.getpid(), signal.SIGKILL))
        with pytest.raises(pdes.WorkerError, match="ended during the run"):
            pdes.run(fatal, workers=2, adaptive=False)
        assert all("ended" in x for x in pdes.sweep(fatal, replications=2).runs["error"])
    finally:
        signal.signal(signal.SIGCHLD, earlier)


def test_threads_compile_run_and_sweep_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PDES_CACHE_DIR", str(tmp_path))

    class Counting:
        def __init__(self):
            self.count = 0

        def start(self, ctx):
            self.count += 31 * ctx.id

    model = pdes.Model([Counting(), Counting()])
    calls = [
        lambda: pdes.run(model, compiled=True).digest,
        lambda: pdes.run(model, compiled=True, workers=2).digest,
        lambda: pdes.sweep(model, compiled=True).runs["digest"][0],
    ]
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda call: call(), calls)) == {pdes.run(model).digest}
        model = phold.build(8)
        digests = pool.map(lambda seed: pdes.run(model, 5, seed=seed, workers=2).digest, range(6))
        assert list(digests) == [pdes.run(model, 5, seed=seed).digest for seed in range(6)]


def test_fork_waits_for_an_import_on_another_thread(tmp_path, monkeypatch):
    (tmp_path / "imported_meanwhile.py").write_text(
        "import sys, time\nsys.has_begun.set()\ntime.sleep(0.2)\nanswer = 7"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "has_begun", threading.Event(), raising=False)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(__import__, "imported_meanwhile")
        sys.has_begun.wait()
        model = pair(lambda ctx: __import__("imported_meanwhile").answer)
        assert pdes.run(model, workers=2, adaptive=False).summary["answer"] == 7


def test_worker_collects_cycles_though_another_run_had_paused_that():
    with paused_gc():
        result = pdes.run(pair(lambda ctx: gc.isenabled()), workers=2, adaptive=False)
    assert result.summary["answer"]
    assert gc.isenabled()


def test_handler_that_was_not_set_from_python_gives_way_to_the_default():
    with mock.patch("signal.signal", return_value=None) as install, handling(signal.SIGALRM, print):
        pass
    install.assert_called_with(signal.SIGALRM, signal.SIG_DFL)


def test_queue_that_the_program_has_used_takes_items_from_a_sweep():
    def act(ctx):
        items.put(ctx.id)
        while ctx.id == 1 and items.empty():
            time.sleep(0.001)

    (items := multiprocessing.Queue()).put("first")
    assert items.get() == "first"
    assert not pdes.sweep(pair(act)).failures
    assert items.get() == 0
    items.close()
    items.join_thread()


OUTLIVING = """
import threading, pdes
from pdes.rounds.threads.pool import ThreadPool

class Idle:
    def start(self, ctx): pass

def late():
    threading.main_thread().join()
    ThreadPool(2).parallel_for(abs, range(2))
    print(pdes.run(pdes.Model.lazy(2, lambda _: Idle()), workers=2).events)

threading.Thread(target=late).start()
"""


@pytest.mark.skipif((3, 12) <= sys.version_info < (3, 12, 3), reason="Python forbids it.")
def test_run_on_a_thread_outlives_the_main_thread():
    assert subprocess.check_output([sys.executable, "-c", OUTLIVING]) == b"2\n"


OPENMP = """
import ctypes, pdes
omp, threads = ctypes.CDLL("libgomp.so.1"), set()
body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: threads.add(omp.omp_get_thread_num()))

class Agent:
    def start(self, ctx):
        threads.clear()
        omp.GOMP_parallel(body, None, 0, 0)
        self.threads = len(threads)

omp.omp_set_num_threads(3)
model = pdes.Model([Agent(), Agent()], summary=lambda result: vars(result.states[1]))
for _ in range(2):
    print(pdes.run(model).summary["threads"], pdes.run(model, workers=2).summary["threads"])
pdes.run(model)
print(pdes.sweep(model).runs["threads"][0])
"""


@linux
def test_handlers_use_openmp_on_all_its_threads_after_the_program_has():
    try:
        ctypes.CDLL("libgomp.so.1")
    except OSError:
        pytest.skip("GNU OpenMP is not installed.")
    assert subprocess.check_output([sys.executable, "-c", OPENMP]).split() == [b"3"] * 5


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("pdes.transport.processes.DEADLOCK_SECONDS", 0.15)
    monkeypatch.setattr("pdes.events.timewarp.engine.PATIENCE", {None: 0})
    monkeypatch.setattr(thread_pools, "SAMPLE_SECONDS", 0.05)


@linux
def test_run_that_needs_the_callers_thread_pool_goes_on_alone(impatient, capsys):
    class Client:
        def start(self, ctx):
            print(ctx.now, ctx.id)
            time.sleep(0.002)
            self.answer = pool.submit(abs, -1).result() if ctx.now == 20 else 0
            ctx.send(1 - ctx.id, 1, "start")

    model = pdes.Model([Client(), Client()], until=22)
    with ThreadPoolExecutor(1) as pool:
        expected = pdes.run(model).digest, capsys.readouterr().out
        with firm(0.0), pytest.warns(RuntimeWarning, match="goes on with one worker"):
            result = pdes.run(model, workers=2)
    assert (result.digest, capsys.readouterr().out) == expected


@linux
def test_worker_that_waits_for_the_callers_thread_pool_says_so(impatient):
    def with_own_pool(ctx):
        with ThreadPoolExecutor(1) as own:
            return own.submit(threading.Event().wait, 0.4).result()

    with ThreadPoolExecutor(1) as pool:
        model = pair(lambda ctx: pool.submit(abs, -1).result())
        assert pdes.run(model).summary["answer"] == 1
        with pytest.raises(pdes.WorkerError, match="Make the pool in the function that uses it"):
            pdes.run(model, workers=2, adaptive=False)
        with pytest.raises(pdes.WorkerError, match="waits for a thread that it does not have"):
            pdes.sweep(model, replications=100)
        assert pdes.run(pair(with_own_pool), workers=2).summary["answer"] is False
