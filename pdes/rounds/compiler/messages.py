"""Translates messages, claims and proposals: the calls that wait in a journal for a later step."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.calls.draws import ONE, ZERO
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import integer
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.types.wide import Wide
from pdes.jit.values import NONE, Unsupported, Value, members_of, reachable
from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.draws import mix
from pdes.rounds.compiler.effects import Calls
from pdes.rounds.compiler.fields import Row, as_unsupported, binding, id_of, step_word
from pdes.rounds.compiler.reads import Reads, known_in
from pdes.rounds.compiler.writes import append, buffer_for
from pdes.rounds.context import RoundContext
from pdes.rounds.kinds import Kind
from pdes.rounds.population import HAS_BID
from pdes.rounds.steps import (
    HANDLER,
    RULE,
    Step,
    ambiguous_id_error,
    nan_priority_error,
    second_bid_error,
    unknown_id_error,
)


def agent_kind_of(receiver: Value) -> Kind | None:
    """Return the kind of an agent that is given as itself, or None for an id or a cell."""
    of = receiver.type
    return of.kind if type(of) is Row and of.kind.role == "agent" else None


def sendable(out: Builder, value: Value) -> Value:
    """Return an argument as a record holds it, or refuse it."""
    of = value.type
    if type(of) is Tuple:
        return pack([out.dispatch(item, partial(sendable, out)) for item in unpack(value)], of.cls)
    if type(of) is Wide:
        return of.narrowed(out, value)
    if ir.REF in of.words or not issubclass(of.cls, int | float | str | None):
        raise Unsupported(
            f"a message cannot hold {of}: send numbers, constant strings, None, or tuples of them"
        )
    return value


class Messages(Reads):
    """The methods of `ctx` that send."""

    def step_named(self, stage: int, method: Value, to: Value = NONE) -> Step:
        with as_unsupported():
            return self.registry.step_for(stage, known_in(method, "a method"), agent_kind_of(to))

    def on_send(self, to: Value, handler: Value, *args: Value) -> None:
        def send(receiver: Value, method: Value) -> None:
            step = self.step_named(HANDLER, method, receiver)
            self.append_message(step, self.receiver(step, receiver), args)

        self.out.dispatch_pair(to, handler, send)

    def on_post(self, handler: Value, *args: Value, radius: Value = ONE) -> None:
        def post(method: Value) -> None:
            out, step = self.out, self.step_named(HANDLER, method)
            given = [self.ctx, out.constant(self.registry.kinds[step.kind].cls), radius]
            recipients = out.call_function(RoundContext._recipients, given, {})
            out.iterate(recipients, lambda to: self.append_message(step, to, args))

        self.out.dispatch(handler, post)

    def on_claim(
        self, target: Value, *, kind: Value = NONE, priority: Value = ZERO, capacity: Value = ONE
    ) -> None:
        def claim(claimed: Value, cls: Value) -> None:
            with as_unsupported():
                step = self.registry.claims_on(known_in(cls, "a class"), agent_kind_of(claimed))
            self.bid(step, claimed, priority, [integer(self.out.to_int(capacity))])

        self.out.dispatch_pair(target, kind, claim)

    def on_propose(self, to: Value, rule: Value, *args: Value, priority: Value = ZERO) -> None:
        self.out.dispatch_pair(
            to, rule, lambda x, y: self.bid(self.step_named(RULE, y, x), x, priority, args)
        )

    def receiver(self, step: Step, to: Value) -> Value:
        """Return the id of an agent that is given as itself, and any other receiver as it is."""
        kind = self.registry.kinds[step.kind]
        if agent_kind_of(to):
            return id_of(self.out, kind, to.word)
        if kind in self.unit.mixed(self.effects).get():
            with as_unsupported():
                raise ambiguous_id_error(kind)
        return to

    def append_message(self, step: Step, to: Value, args: Sequence[Value]) -> None:
        # In place of a priority goes the step's serial number, so older messages run first.
        # The sender's id orders those of one step. On one machine they are in that order already.
        serial = self.out.to_float(integer(step_word(self.out, offsets.SERIAL)))
        sender = self.get_id().word
        self.append_call(step, to, [serial, sender if self.unit.distributed else 0, sender], args)

    def bid(self, step: Step, to: Value, priority: Value, args: Sequence[Value]) -> None:
        """Append a claim or a proposal. It names its bidder by slot, where the verdict goes."""
        out, last = self.out, self.out.frame + offsets.LAST_BIDDER
        self.effects.bids = True
        self.note_use(HAS_BID)
        order = -out.to_float(priority)
        if any(issubclass(each.cls, float) for each in members_of(priority.type)):
            out.fail_if(order != order, nan_priority_error)
        out.fail_if(out.load_word(ir.INT, last) == self.slot + 1, second_bid_error)
        out.store_word(last, self.slot + 1)
        tie_break = mix(out, self.get_id().word, step_word(out, offsets.KEY) ^ -1)
        self.append_call(step, self.receiver(step, to), [order, tie_break, self.slot], args)

    def append_call(
        self, step: Step, to: Value, header: list[Operand], args: Sequence[Value]
    ) -> None:
        """Append the record of a call: its receiver, `header` and `args`.

        `header` is the priority, the tie-break and the sender, as in `threads/sorting.pxd`.
        """
        out, kind = self.out, self.registry.kinds[step.kind]
        if kind.role == "cell":
            receiver = self.on__number(to).word
        else:
            receiver = out.to_int(to)
            unknown = out.unsigned("icmp uge", receiver, binding(out, "born", kind))
            out.fail_if(unknown, partial(unknown_id_error, kind), integer(receiver))
        payload = sendable(out, pack(args))
        payload = out.convert(payload, self.arguments_of(step, payload.type))
        record = [receiver, *header, *payload.words]
        append(out, buffer_for(out, self.effects, Calls(step), len(record)), record)

    def arguments_of(self, step: Step, sent: Any) -> Any:
        """Return the type that holds what every sender passes to a step."""
        cell = self.unit.expect(step)
        known = cell.get()
        cell.add(
            sent if fits(known, sent) else refuse_arguments(self.registry.label(step), known, sent)
        )
        return cell.get()


def fits(first: Any, second: Any) -> bool:
    """Return whether the join of two types of arguments still needs no block."""
    tuples = [
        [x for x in members_of(of) if isinstance(x, Tuple) and x.cls is tuple]
        for of in (first, second)
    ]
    if all(tuples):
        ours, theirs = tuples[0][0].items, tuples[1][0].items
        return len(ours) == len(theirs) and all(map(fits, ours, theirs))
    return len({x for x in reachable([first, second]) if x.cls is str}) < 2


def refuse_arguments(label: str, *types: Any) -> Any:
    raise Unsupported(
        f"the arguments of {label} differ in their number or their strings from one call to "
        "another: pass the same number each time, and an IntEnum for a string"
    )
