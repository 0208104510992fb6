"""A bound method never runs, unnoticed, on another object than its own."""

from dataclasses import dataclass
from functools import cached_property, partial

import pytest

import pdes
from tests.support.scripts import Script, on_two_engines, scripts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OUTSIDE = []


class Part:
    def __init__(self):
        self.count = 0

    def note(self, *args):
        self.count += 1
        return self.count

    @cached_property
    def doubled(self):
        return 2 * self.count

    def peek(self, *args):
        return self.doubled


class Relay(Script):
    def forward(self, ctx, to):
        ctx.send(to, 1, self.note, "forwarded")


def send_to_part(lp, ctx, make):
    lp.part = make()
    ctx.send(0, 1, lp.part.note)


WRONG_HANDLERS = {
    "a Part": partial(send_to_part, make=Part),
    "a Relay": partial(send_to_part, make=Relay),
    "LP 1, .* LP 2": lambda lp, ctx: ctx.send(2, 1, ctx.states[1].note),
    "LP 1, .* LP 0": lambda lp, ctx: ctx.states[1].forward(ctx, ctx.id),
}


@pytest.mark.parametrize("whose", WRONG_HANDLERS)
@on_two_engines
def test_handler_that_is_bound_to_a_third_object_is_refused(run, whose):
    with pytest.raises(pdes.ModelError, match=f"note is a method of {whose}"):
        run(pdes.Model([Relay(WRONG_HANDLERS[whose]), Relay(), Relay()]))


@on_two_engines
def test_handler_may_be_bound_to_the_sender_or_the_receiver(run):
    def begin(lp, ctx):
        ctx.send(2, 1, lp.note, "sender's")
        ctx.send(2, 1, ctx.states[2].note, "receiver's")
        ctx.states[1].forward(ctx, 2)

    result = run(pdes.Model([Relay(begin), Relay(), Relay()]))
    assert result.states[2].log == ["sender's", "receiver's", "forwarded"]


@on_two_engines
def test_method_of_the_models_own_object_goes_only_to_its_lp(run):
    class Caller(Script):
        def start(self, ctx):
            ctx.send(self.action, 1, second.note, "called")

    first, second = Script(), Script()
    assert run(pdes.Model([first, second, Caller(1)])).states[1].log == ["called"]
    with pytest.raises(pdes.ModelError, match="Send it to LP 1"):
        run(pdes.Model([first, second, Caller(0)]))


class Server:
    """It calls back in a later event, as a resource with a queue does."""

    def request(self, ctx, callbacks):
        self.callbacks = callbacks
        ctx.send(ctx.id, 1, Server.grant)

    def grant(self, ctx):
        self.answers = [callback(None) for callback in self.callbacks if callable(callback)]

    def reply(self, ctx, handler):
        self.handler = handler
        ctx.send(ctx.sender, 1, handler, "replied")


class Client(Script):
    def start(self, ctx):
        self.part = Part()
        ctx.send(1, 1, Server.request, self.action(self))


@pytest.mark.parametrize(
    "callbacks",
    [
        lambda lp: [lp.note],
        lambda lp: [lp.part.note],
        lambda lp: [partial(lp.note, None)],
        lambda lp: [lp.log.append],
        lambda lp: [OUTSIDE.append],
        lambda lp: [lambda _, me=lp: me.part.note()],
        lambda lp: [lambda _, *, logs=(lp.log,): logs[0].append(1)],
        lambda lp: [lambda _, note=lp.part.note: note()],
        lambda lp: [partial(Part.note, lp.part)],
        lambda lp: [partial(lambda _, log: log.append(1), log=OUTSIDE)],
    ],
)
@on_two_engines
def test_call_that_would_change_only_a_copy_is_refused(run, callbacks):
    class Naming(Client):
        outside = OUTSIDE

    with pytest.raises(pdes.ModelError, match="what it changed there is lost"):
        run(pdes.Model([Naming(callbacks), Server()]))


def test_call_that_reads_a_copy_and_fills_its_cache_warns():
    with pytest.warns(RuntimeWarning, match="Part.peek .* ran on a copy"):
        result = pdes.run(pdes.Model([Client(lambda lp: [lp.part.peek]), Server()]))
    assert result.states[1].answers == [0]


@on_two_engines
def test_method_whose_object_is_handed_over_or_constant_runs(run):
    def callbacks(lp):
        return [Part().note, lp.part, lp.part.note, pdes.constant(Part()).peek, "{}".format]

    assert run(pdes.Model([Client(callbacks), Server()])).states[1].answers == [1, 1, 0, "None"]


def test_function_that_reads_a_copy_of_its_lp_warns():
    model = pdes.Model([Client(lambda lp: [lambda _, me=lp: me.part.count]), Server()])
    with pytest.warns(RuntimeWarning, match="ran on a copy of the sender's LP"):
        assert pdes.run(model).states[1].answers == [0]


def count_of(part, _):
    return part.count


def harmless_functions(lp):
    lp.own = lambda _, part=lp.part: part.count
    return [lp.own, partial(count_of, lp.part), partial(Part.note, Part())]


@on_two_engines
def test_function_that_reads_the_senders_data_runs_and_hashes_as_itself(run, tmp_path):
    run(pdes.Model([Client(harmless_functions), Server()]), 1.5, checkpoint=tmp_path / "saved")
    result = pdes.resume(tmp_path / "saved", 9)
    assert result.states[1].answers == [0, 0, 1]
    assert result.digest == "dc224735ff4ea0984f38f77f483940ef"  # as with plain functions


class Asker:
    def start(self, ctx):
        self.log = []
        ctx.send(1, 1, Server.reply, self.note)

    def note(self, ctx, label):
        self.log.append(label)


@on_two_engines
def test_sent_method_still_names_a_handler_and_hashes_as_a_method(run, tmp_path):
    run(pdes.Model([Asker(), Server()]), 1.5, checkpoint=tmp_path / "saved")
    result = pdes.resume(tmp_path / "saved", 9)
    assert result.states[0].log == ["replied"]
    assert result.digest == "de2153e91995a5ca3b344b6747658a6f"  # as with a plain method


class Machine:
    def start(self, ctx):
        ctx.send(ctx.id, 1, Machine.finish)
        ctx.send(ctx.id, 2, Machine.finish)

    def finish(self, ctx):
        self.finish = ctx.now


@dataclass
class Shift(Machine):
    start: float = 8.0


@on_two_engines
def test_attribute_that_hides_a_handler_is_named(run):
    with pytest.raises(
        pdes.ModelError, match=r"attribute finish hides the handler Machine\.finish"
    ):
        run(pdes.Model([Machine(), Machine()]))
    with pytest.raises(pdes.ModelError, match=r"attribute start hides the handler Shift\.start"):
        run(pdes.Model([Shift(), Shift()]))


@on_two_engines
def test_handler_may_be_replaced_or_turned_off_and_keeps_its_own_type_error(run):
    def replace(lp, ctx):
        lp.note = lp.run
        ctx.send(0, 1, "note", lambda lp, ctx: lp.log())

    with pytest.raises(TypeError, match="'list' object is not callable"):
        run(scripts(replace))
    assert run(pdes.Model([type("Idle", (Machine,), {"start": None})()])).events == 0
