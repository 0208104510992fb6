"""The event interface, with known answers, on every engine."""

import math
import sys
import traceback

import numpy as np
import pytest

import pdes
from pdes.events.timewarp.adaptive.scaling import Scaler
from tests.support.scripts import Script, scripts


def test_ties_fall_by_priority_then_sender_then_send_order(run):
    def sender(lp, ctx):
        for label, priority in (("a", 0), ("b", -5), ("c", 0)):
            ctx.send(2, 1, "note", f"{label}{ctx.id}", priority=priority)

    assert run(scripts(sender, sender, None)).states[2].log == ["b0", "b1", "a0", "c0", "a1", "c1"]


def test_priority_never_overtakes_a_lower_depth(run):
    def relay(lp, ctx):
        ctx.send(1, 0, "note", "deeper", priority=-(2**31))
        ctx.send(1, 1e-30, "note", "too small to move the clock")

    def begin(lp, ctx):
        ctx.send(0, 1, "run", relay, priority=-1)
        ctx.send(1, 1, "note", "shallow", priority=2**31 - 1)

    log = run(scripts(begin, None)).states[1].log
    assert log == ["shallow", "deeper", "too small to move the clock"]


def test_context_tells_time_id_and_sender(run):
    def look(lp, ctx):
        lp.log.append((ctx.now, ctx.id, ctx.sender))

    def begin(lp, ctx):
        look(lp, ctx)
        ctx.send(np.int64(0), np.float32(0.5), Script.run, look)

    states = run(scripts(None, begin)).states
    assert [state.log for state in states] == [[(0.5, 0, 1)], [(0.0, 1, 1)]]


@pytest.mark.parametrize(
    ("until", "events", "time", "reason"),
    [(0, 0, 0.0, "until"), (2, 3, 1.0, "until"), (2.5, 4, 2.0, "exhausted")],
)
def test_only_events_before_the_horizon_run(run, until, events, time, reason):
    def begin(lp, ctx):
        ctx.send(1, 1, "note")
        ctx.send(1, 2, "note")
        ctx.cancel(ctx.send(0, 99, "note"))

    result = run(scripts(begin, None), until)
    assert (result.events, result.time, result.reason) == (events, time, reason)
    assert result.until == until


def test_event_at_infinity_is_left_pending(run):
    result = run(scripts(lambda lp, ctx: ctx.send(1, math.inf, "note"), None))
    assert (result.events, result.reason, result.until) == (2, "until", math.inf)


def test_model_without_lps_or_events_is_exhausted(run):
    assert [run(pdes.Model(lps)).reason for lps in ([], [{}, []])] == ["exhausted"] * 2


def test_cancel_withdraws_a_pending_event_and_ignores_one_that_ran(run):
    def cancel(lp, ctx, tickets):
        for ticket in tickets * 2:
            ctx.cancel(ticket)

    def begin(lp, ctx):
        tickets = [ctx.send(0, delay, "note", delay) for delay in (1, 3, 4)]
        ctx.send(0, 2, "run", cancel, tickets[:2])

    result = run(scripts(begin))
    assert (result.states[0].log, result.events) == ([1, 4], 4)


def test_arguments_travel_by_value_and_keep_their_aliases(run):
    def receive(lp, ctx, first, second):
        first.append("receiver")
        lp.log.append(second)

    def begin(lp, ctx):
        for to in (0, 1):
            ctx.send(to, 1, "run", receive, lp.log, lp.log)
        lp.log.append("sender")

    states = run(scripts(begin, None)).states
    assert [state.log for state in states] == [["sender", ["receiver"]], [["receiver"]]]


def test_stop_ends_the_run_after_exactly_this_event(run):
    def stop(lp, ctx):
        ctx.stop()
        ctx.states[1].log.append("after the call")

    def begin(lp, ctx):
        ctx.send(1, 1, "note", "before")
        ctx.send(0, 1, "run", stop)
        ctx.send(1, 1, "note", "same time, later key")

    result = run(scripts(begin, None))
    assert (result.reason, result.states[1].log) == ("stopped", ["before", "after the call"])


def test_prints_and_rows_appear_once_in_event_order(run, capsys):
    def speak(lp, ctx):
        print("at", ctx.now)
        print("aside", ctx.id, file=sys.stderr)
        ctx.emit("said", table=ctx.id + 10, items=lp.log)
        lp.log.append(1)

    def begin(lp, ctx):
        for delay in (3, 1):
            ctx.send(ctx.id, delay + ctx.id, "run", speak)

    table = run(scripts(begin, begin)).tables["said"]
    assert {name: column.tolist() for name, column in table.items()} == {
        "time": [1.0, 2.0, 3.0, 4.0],
        "lp": [0, 1, 0, 1],
        "table": [10, 11, 10, 11],
        "items": [[], [], [1], [1]],
    }
    assert capsys.readouterr() == ("at 1.0\nat 2.0\nat 3.0\nat 4.0\n", "aside 0\naside 1\n" * 2)


def test_run_leaves_the_model_untouched(run):
    lp = Script(lambda lp, ctx: lp.log.append(ctx.rng.random()))
    model = pdes.Model([lp])
    first, again, other = (run(model, seed=seed) for seed in (1, 1, 2))
    assert lp.log == []
    assert first.digest == again.digest != other.digest


def test_stream_depends_on_seed_and_id_alone(run):
    def draw(lp, ctx):
        lp.log.append(ctx.rng.random())

    few, many = run(scripts(None, draw)).states, run(scripts(draw, draw, draw)).states
    assert few[1].log == many[1].log != many[0].log


def test_lazy_model_equals_the_eager_one(run):
    class Silent:
        pass

    def make(lp):
        return Script(lambda _, ctx: ctx.send((lp + 2) % 6, 1, "note", lp)) if lp % 2 else Silent()

    lazy = pdes.Model.lazy(6, make, summary=lambda result: {"log": result.states[1].log})
    result = run(lazy)
    assert result.digest == pdes.run(pdes.Model(map(make, range(6)))).digest
    assert result.summary == {"log": [5]}
    assert type(result.states[0]) is Silent


class Picky(Exception):
    def __init__(self, code, *, detail):
        super().__init__(f"{code}: {detail}")


@pytest.mark.parametrize("make", [lambda: KeyError("lost"), lambda: Picky(3, detail="odd")])
def test_error_keeps_its_type_and_traceback_and_names_its_event(run, make, capsys):
    def explode(lp, ctx):
        print("last words")
        raise make()

    def begin(lp, ctx):
        ctx.send(1, 2.5, "run", explode)
        ctx.send(0, 3, "run", lambda lp, ctx: print("too late"))

    with pytest.raises(type(make())) as caught:
        run(scripts(begin, None))
    assert str(caught.value) == str(make())
    assert caught.value.__notes__ == ["In LP 1 (Script) at time 2.5, handler run"]
    assert "explode" in [frame.name for frame in traceback.extract_tb(caught.value.__traceback__)]
    assert capsys.readouterr().out == "last words\n"


def generator(lp, ctx):
    yield


def mismatched_rows(lp, ctx):
    ctx.emit("rows", a=1)
    ctx.emit("rows", b=1)


MISTAKES = {
    "no LP 2": lambda lp, ctx: ctx.send(2, 1, "note"),
    "no LP -1": lambda lp, ctx: ctx.send(-1, 1, "note"),
    "no LP 1.0": lambda lp, ctx: ctx.send(1.0, 1, "note"),
    "no LP -2": lambda lp, ctx: ctx.states[-2],
    "not -0.5": lambda lp, ctx: ctx.send(0, -0.5, "note"),
    "not nan": lambda lp, ctx: ctx.send(0, math.nan, "note"),
    "not '1'": lambda lp, ctx: ctx.send(0, "1", "note"),
    "no handler 'nte'. Did you mean 'note'": lambda lp, ctx: ctx.send(1, 1, "nte"),
    "method or its name": lambda lp, ctx: ctx.send(1, 1, 5),
    "32 bits": lambda lp, ctx: ctx.send(0, 1, "note", priority=2**31),
    "sent to itself": lambda lp, ctx: ctx.cancel(ctx.send(1, 1, "note")),
    "not a ticket": lambda lp, ctx: ctx.cancel(None),
    "rename the field": lambda lp, ctx: ctx.emit("rows", time=1),
    r"has the fields \(a\)": mismatched_rows,
    "cannot name a file": lambda lp, ctx: ctx.emit("../up", a=1),
    "dies with its event": lambda lp, ctx: ctx.send(0, 1, "note", [ctx.states[1]]),
    r"generator that cannot be copied, args\[0\]": lambda lp, ctx: ctx.send(
        1, 1, "note", generator(lp, ctx)
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistake_raises_a_model_error_that_names_it(run, message):
    with pytest.raises(pdes.ModelError, match=message) as caught:
        run(scripts(MISTAKES[message], None))
    assert caught.value.__notes__ == ["In LP 0 (Script) at time 0.0, handler start"]


def test_handler_written_as_a_generator_is_refused(run):
    with pytest.raises(pdes.ModelError, match="cannot yield"):
        run(pdes.Model([type("Waiter", (), {"start": generator})()]))


def test_endless_zero_delay_chain_names_its_lp(run):
    def again(lp, ctx):
        ctx.send(1 - ctx.id, 0, "run", again)

    with pytest.raises(pdes.ModelError, match=r"LP 0 extends a chain .* beyond 50"):
        run(scripts(again, None), max_depth=50)


def test_proxy_reads_writes_and_calls_at_the_events_own_key(run):
    def visit(lp, ctx):
        other = ctx.states[1]
        lp.log += [list(other.log), isinstance(other, Script), other is ctx.states[1]]
        lp.log.append(ctx.states[0] is lp)
        other.run(ctx, lambda inner, ctx: inner.log.append(("visited by", ctx.id)))
        other.extra = ctx.states[2]["value"] = len(ctx.states)

    def begin(lp, ctx):
        ctx.send(0, 2, "run", visit)
        for delay in (1, 3):
            ctx.send(1, delay, "note", delay)

    states = run(pdes.Model([Script(begin), Script(), {}])).states
    assert states[0].log == [[1], True, True, True]
    assert (states[1].log, states[1].extra, states[2]) == (
        [1, ("visited by", 0), 3],
        3,
        {"value": 3},
    )


def test_proxy_dies_with_its_event(run):
    def begin(lp, ctx):
        lp.kept = ctx.states[1]
        ctx.send(0, 1, "run", lambda lp, ctx: lp.kept.log)

    with pytest.raises(pdes.ModelError, match="died with its event"):
        run(scripts(begin, None))


def test_sharing_at_the_start_names_both_lps_and_the_attribute(run):
    first, second = Script(), Script()
    second.route = [first.log]
    with pytest.raises(pdes.ModelError, match=r"LP 1 .* LP 0 .*Script.route\[0\] is Script.log"):
        run(pdes.Model([first, second]))


def share_list(lp, ctx):
    lp.route = ctx.states[1].log


def share_self(lp, ctx):
    ctx.states[1].friend = lp


def share_memory(lp, ctx):
    ctx.states[1].cells = np.zeros(8)
    lp.window = ctx.states[1].cells[2:4]


def share_inside_tuple(lp, ctx):
    lp.pair = ctx.states[1].pair = (1, [])


@pytest.mark.parametrize("share", [share_list, share_self, share_memory, share_inside_tuple])
@pytest.mark.parametrize(
    "options", [{"engine": "reference"}, {"engine": "timewarp"}, {"workers": 2}]
)
def test_sharing_left_by_a_cross_state_event_raises(share, options):
    with pytest.raises(pdes.ModelError, match="share one"):
        pdes.run(scripts(share, None), **options)


@pytest.mark.parametrize("share", [share_list, share_self, share_memory, share_inside_tuple])
def test_sharing_raises_also_if_a_parallel_run_goes_on_alone(share, monkeypatch):
    monkeypatch.setattr(Scaler, "starts_alone", lambda _: True)
    monkeypatch.setattr(Scaler, "wants_workers", lambda *_: False)
    assert pdes.run(scripts(None, None), workers=2).stats.sequential_events == 2
    with pytest.raises(pdes.ModelError, match="share one"):
        pdes.run(scripts(share, None), workers=2)


def test_moving_an_object_and_sharing_constants_are_fine(run):
    table, frozen = pdes.constant({"speeds": [1, 2]}), np.arange(4)
    frozen.flags.writeable = False

    def take(lp, ctx):
        other = ctx.states[1]
        lp.log, other.log = other.log, lp.log
        other.shared = lp.shared

    taker, giver = Script(take), Script()
    taker.shared, giver.table, giver.log = (table, frozen, ("a", 1)), table, ["gift"]
    states = run(pdes.Model([taker, giver])).states
    assert states[0].log == ["gift"]
    assert states[1].shared[0] is states[1].table is table


def test_unsavable_state_is_named_by_its_path(run):
    lp = Script()
    lp.log.append({"source": generator(lp, None)})
    with pytest.raises(pdes.ModelError, match=r"Script.log\[0\]\['source'\]"):
        run(pdes.Model([lp]))
