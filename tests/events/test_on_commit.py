"""`ctx.on_commit` acts once, in event order, on the user's own objects."""

import os
import sqlite3
import sys
import threading
from collections import Counter, deque
from functools import partial
from types import SimpleNamespace

import pytest

import pdes
from tests.support.scripts import Script, on_two_engines, scripts
from tests.support.shuffled import run_shuffled, tally
from tests.support.whims import WAYS

SEEN = []


@pytest.fixture(autouse=True)
def forget():
    SEEN.clear()


def note(*values):
    SEEN.append((os.getpid(), *values))


class Hopper:
    def start(self, ctx):
        ctx.on_commit(note, ctx.now, ctx.id)
        ctx.emit("hops")
        ctx.send(ctx.rng.integers(6), 0.1 + ctx.rng.exponential(), Hopper.start)


HOPPERS = pdes.Model([Hopper() for _ in range(6)], until=40)


def hops(result):
    table = result.tables["hops"]
    return [(os.getpid(), *row) for row in zip(table["time"], table["lp"], strict=True)]


def test_actions_happen_once_in_event_order_in_the_users_process(run):
    assert hops(run(HOPPERS)) == SEEN != []


def test_compiled_actions_do_too():
    assert hops(pdes.run(HOPPERS, compiled=True, workers=2, adaptive=False)) == SEEN


def test_no_rollback_recovery_or_discarded_leg_repeats_an_action():
    totals = Counter()
    for number in range(6):
        SEEN.clear()
        result = run_shuffled(HOPPERS, workers=3, shuffle=number, whims=0.5, seen=totals)
        assert hops(result) == SEEN
        tally(totals, result.stats)
    assert all(totals[name] for name in (*WAYS, "rolled_back", "discarded legs")), totals


@on_two_engines
def test_resumed_run_goes_on_with_the_next_action(run, tmp_path):
    run(HOPPERS, 20, checkpoint=tmp_path / "saved")
    assert hops(pdes.resume(tmp_path / "saved", 40, workers=2)) == SEEN


def test_check_does_not_act_and_compare_acts_once(monkeypatch):
    monkeypatch.setattr("pdes.checker.hash_seeds.find_hash_order", lambda job: [])  # it is slow
    assert pdes.check(HOPPERS, 2).ok
    assert SEEN == []
    assert pdes.compare(HOPPERS).ok
    once = list(SEEN)
    assert once == hops(pdes.run(HOPPERS))


@on_two_engines
def test_action_leaves_the_digest_alone(run):
    def acting(lp, ctx):
        lp.action = ctx.on_commit(note, 1)

    def idle(lp, ctx):
        lp.action = None

    assert run(scripts(acting, None)).digest == run(scripts(idle, None)).digest


def test_action_reaches_outside_objects_however_the_handler_names_them(run, tmp_path, capsys):
    log, database = [], sqlite3.connect(":memory:")
    settings = SimpleNamespace(logs={("a", 1): deque([[]])})
    database.execute("create table rows (x)")

    def enclosed(value):
        log.append(value)

    class Writer(Script):
        shared = []  # noqa: RUF012

        def start(self, ctx):
            self.log.append("then")
            ctx.on_commit(log.append, self.log)
            ctx.on_commit(enclosed, 2)
            ctx.on_commit(lambda: log.append(len(self.log)))
            ctx.on_commit(list.append, log, 4)
            ctx.on_commit(self.report, 5)
            for outside in SEEN, self.shared, settings.logs["a", 1][0]:
                ctx.on_commit(outside.append, "once")
            ctx.on_commit(partial(print, file=file), "line")
            ctx.on_commit(sys.stdout.write, "written")
            ctx.on_commit(database.execute, "insert into rows values (?)", (ctx.id,))
            self.log.append("later")

        def report(self, value):
            log.append((value, *self.log))

    with (tmp_path / "lines").open("w") as file:
        run(pdes.Model([Script(), Writer()]))
    assert log == [["then"], 2, 1, 4, (5, "then")]
    assert SEEN == Writer.shared == settings.logs["a", 1][0] == ["once"]
    assert ((tmp_path / "lines").read_text(), capsys.readouterr().out) == ("line\n", "written")
    assert database.execute("select x from rows").fetchall() == [(1,)]
    database.close()


@on_two_engines
def test_actions_follow_their_events_prints(run, capsys):
    def begin(lp, ctx):
        ctx.on_commit(print, "second")
        print("first")
        ctx.on_commit(print, "third")

    run(scripts(None, begin))
    assert capsys.readouterr().out.split() == ["first", "second", "third"]


@on_two_engines
def test_actions_may_rearrange_an_outside_list_whose_items_lps_hold(run):
    jobs = [("job", number) for number in range(4)]

    class Doer(Script):
        def start(self, ctx):
            ctx.on_commit(jobs.remove, self.action)
            ctx.on_commit(lambda: SEEN.append(0.125))

    run(pdes.Model([Doer(job) for job in jobs[:3]]))
    assert (jobs, SEEN) == ([("job", 3)], [0.125] * 3)


async def asynchronous():
    pass


MISTAKES = {
    "takes a function": lambda lp, ctx: ctx.on_commit(None),
    "cannot keep .*lock": lambda lp, ctx: ctx.on_commit(note, threading.Lock()),
    "cannot keep .* context": lambda lp, ctx: ctx.on_commit(lambda: note(ctx.now)),
    "cannot keep .* proxy": lambda lp, ctx: ctx.on_commit(note, ctx.states[0]),
    "list.append on a copy": lambda lp, ctx: ctx.on_commit(lp.log.append, 1),
    "<lambda> on a copy": lambda lp, ctx: ctx.on_commit(lambda: lp.log.append(1)),
    "yields or awaits": lambda lp, ctx: ctx.on_commit(asynchronous),
}


@pytest.mark.parametrize("message", MISTAKES)
@on_two_engines
def test_action_that_cannot_work_raises_and_names_its_event(run, message):
    with pytest.raises(pdes.ModelError, match=message) as caught:
        run(scripts(None, MISTAKES[message]))
    assert caught.value.__notes__ == ["In LP 1 (Script) at time 0.0, handler start"]


@on_two_engines
def test_error_in_an_action_ends_the_run_there(run):
    def begin(lp, ctx):
        ctx.on_commit(note, "before")
        ctx.on_commit(divmod, 1, 0)
        ctx.send(1, 1, "run", lambda lp, ctx: ctx.on_commit(note, "after"))

    with pytest.raises(ZeroDivisionError):
        run(scripts(begin, None))
    assert [(os.getpid(), "before")] == SEEN
