"""Log records and warnings appear once and in order, as prints do."""

import contextvars
import logging
import logging.handlers
import queue
import random
import sys
import threading
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pdes
from pdes.events.timewarp.capture import Capture
from pdes.output.diversion import muted
from tests.support.gossip import gossip, overhear
from tests.support.shuffled import run_shuffled, tally
from tests.support.whims import WAYS, FickleScaler, fickle


@pytest.fixture
def logger():
    logger = logging.getLogger("captured")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    yield logger
    for handler in logger.handlers[:]:
        logger.removeHandler(handler)
        handler.close()


def ring(act):
    """Four LPs, each of which calls `act(ctx)` at three times."""

    class Actor:
        def start(self, ctx):
            act(ctx)
            ctx.send((ctx.id + 1) % 4, 1, "start")

    return pdes.Model([Actor() for _ in range(4)], until=3)


def test_logs_warnings_and_prints_keep_one_order_in_every_way_of_running():
    expected, totals = overhear(pdes.run, gossip()).lines, Counter()
    assert sum(line.startswith("warning") for line in expected) == 6
    for shuffle in range(8):
        options = {"shuffle": shuffle, "whims": 0.2 * (shuffle > 1), "seen": totals}
        heard = overhear(run_shuffled, gossip(), **options)
        assert heard.lines == expected
        tally(totals, heard.stats)
    assert all(totals[name] for name in (*WAYS, "rolled_back", "coasted")), totals


def test_replay_of_a_discarded_leg_repeats_no_log_or_warning():
    scaler, seen = FickleScaler(random.Random(0), 1, 1.0), Counter()
    scaler.count, scaler.wants_change = 1, lambda: "warning" in sys.stdout.getvalue()
    scaler.may_discard, scaler.wants_workers = lambda: True, lambda *_: False
    heard = overhear(run_shuffled, gossip(), scaler=scaler, seen=seen)
    assert heard.lines == overhear(pdes.run, gossip()).lines
    assert seen["discarded legs"] == 1


def test_logs_and_warnings_come_once_from_real_processes_over_several_legs():
    expected = overhear(pdes.run, gossip()).lines
    assert overhear(pdes.run, gossip(), workers=2, adaptive=False).lines == expected
    for seed in range(2):
        with fickle(seed):
            assert overhear(pdes.run, gossip(), workers=2).lines == expected


def test_rotating_file_has_what_filters_and_formatters_saw_in_the_event(logger, tmp_path):
    now = contextvars.ContextVar("now")

    class Stamped(logging.Formatter):
        def format(self, record):
            return f"{now.get()} {super().format(record)}"

    def act(ctx):
        now.set(ctx.now)
        try:
            raise KeyError(ctx.id)
        except KeyError:
            logger.exception("%s", ctx.id, extra={"lock": threading.Lock()})

    def written(workers):
        (folder := tmp_path / str(workers)).mkdir()
        handler = logging.handlers.RotatingFileHandler(folder / "log", "w", 600, 20)
        handler.setFormatter(Stamped())
        handler.addFilter(lambda record: now.get() != 1)
        logger.handlers = [handler]
        pdes.run(ring(act), workers=workers, adaptive=False)
        handler.close()
        return {path.name: path.read_text() for path in folder.iterdir()}

    files = written(1)
    assert len(files) > 2
    assert written(2) == files


def test_handler_of_any_logger_gets_records_with_their_fields(run):
    loose, records = logging.Logger("on no register"), []
    loose.addHandler(handler := logging.Handler())
    handler.emit = records.append

    def act(ctx):
        loose.info("at %d", ctx.id, extra={"ids": [ctx.id]}, exc_info=KeyError(ctx.id))

    run(ring(act), 1)
    assert [(x.msg, x.args, x.ids, x.exc_info[1].args) for x in records] == [
        ("at %d", (lp,), [lp], (lp,)) for lp in range(4)
    ]


def test_file_handler_that_an_event_adds_writes_in_order(logger, tmp_path):
    def act(ctx):
        if logging.FileHandler not in map(type, logger.handlers):
            logger.addHandler(logging.FileHandler(tmp_path / "log"))
        logger.info("%s %s", ctx.now, ctx.id)

    pdes.run(ring(act), workers=2, adaptive=False)
    parallel = (tmp_path / "log").read_text()
    pdes.run(ring(act))
    assert (tmp_path / "log").read_text() == 2 * parallel


def test_stream_that_was_kept_before_the_run_is_written_in_order(run, capsys):
    kept = sys.stderr
    run(ring(lambda ctx: print(int(ctx.now), ctx.id, file=kept)), 1)
    assert capsys.readouterr().err == "0 0\n0 1\n0 2\n0 3\n"
    with muted():
        kept.write("muted")
    assert (capsys.readouterr().err, vars(kept).get("write")) == ("", None)


def test_filters_of_the_caller_and_of_the_handler_apply_to_warnings(run):
    class Odd(UserWarning):
        def __init__(self, lp, time):
            super().__init__(f"{lp} at {time}")

    def act(ctx):
        warnings.warn(Odd(ctx.id % 2, 0), stacklevel=1)
        with warnings.catch_warnings(record=True) as own:
            warnings.warn("the handler's own", stacklevel=1)
        assert len(own) == 1

    with pytest.warns(Odd) as shown:
        run(ring(act), 1)
    assert [str(each.message) for each in shown] == ["0 at 0", "1 at 0"] * 2
    with warnings.catch_warnings(action="error"), pytest.raises(Odd):
        run(ring(act))
    with warnings.catch_warnings(record=True, action="once") as shown:
        run(ring(lambda ctx: np.float64(1) / 0))
    assert [(each.category, each.filename) for each in shown] == [(RuntimeWarning, __file__)]


def test_sweep_logs_through_the_callers_queue_and_warns_once(logger):
    def act(ctx):
        logger.info("%d", ctx.id)
        warnings.warn("in every event", stacklevel=1)

    logger.addHandler(logging.handlers.QueueHandler(records := queue.Queue()))
    with warnings.catch_warnings(record=True, action="default") as shown:
        pdes.sweep(ring(act), replications=4, workers=2)
    assert (records.qsize(), len(shown)) == (4 * 12, 1)


def test_compare_logs_only_its_first_run(logger):
    logger.addHandler(logging.handlers.QueueHandler(records := queue.Queue()))
    model = ring(lambda ctx: logging.getLogger("captured").info("heard"))
    assert pdes.compare(model, workers=[2]).ok
    assert records.qsize() == 12


def test_what_another_thread_of_the_program_prints_is_no_output_of_an_event():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(abs, 0).result()
        capture, held = Capture(), []
        capture.listener = held.append
        with capture.installed():
            pool.submit(print, "the program's").result()
            sys.stdout.write("the event's")
    assert [item.text for item in held] == ["the event's"]


def test_muting_spares_other_threads_and_ends_in_any_order(capsys):
    hooked = sys.stdout, warnings.showwarning, logging.Logger.callHandlers
    has_begun, may_end = threading.Event(), threading.Event()

    def other():
        print("heard")
        with muted():
            has_begun.set()
            may_end.wait()
            print("muted")

    with muted():
        (thread := threading.Thread(target=other)).start()
        has_begun.wait()
        print("muted")
    print("heard")
    may_end.set()
    thread.join()
    assert capsys.readouterr().out == "heard\nheard\n"
    assert (sys.stdout, warnings.showwarning, logging.Logger.callHandlers) == hooked
