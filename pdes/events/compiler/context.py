"""The types of `ctx`, `ctx.states` and its LPs in a compiled event handler."""

from collections.abc import Hashable, Iterable
from functools import partial
from types import ModuleType
from typing import Any

from pdes.errors import ModelError
from pdes.heap import block, frame
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.calls import apply
from pdes.jit.calls.draws import ZERO, Stream
from pdes.jit.ir import Operand
from pdes.jit.types.known import Known
from pdes.jit.types.numbers import FLOAT, INT, built_in, integer
from pdes.jit.types.objects import Instance
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import pack
from pdes.jit.values import (
    NONE,
    Consume,
    Keywords,
    Method,
    Type,
    Union,
    Unsupported,
    Value,
    bound,
    reachable,
)
from pdes.kernel.context import KernelContext
from pdes.support.hints import instead_of

WORDS = {"now": (FLOAT, frame.NOW), "id": (INT, frame.ID), "sender": (INT, frame.SENDER)}
RNG = Value(Stream())


class Context(Type):
    """`ctx`. `on_x` translates `ctx.x(...)`."""

    cls = KernelContext

    def __str__(self) -> str:
        return "`ctx`"

    def stored(self) -> Type:
        raise Unsupported("ctx cannot be kept or sent: each handler is given its own")

    def get_attribute(self, out: Builder, value: Value, name: str) -> Value:
        if name in WORDS:
            of, offset = WORDS[name]
            return out.load_value(of, out.frame + offset)
        if name in ("rng", "states"):
            return RNG if name == "rng" else STATES
        if not hasattr(self, f"on_{name}"):
            offered = [x for x in dir(KernelContext) if not x.startswith("_")]
            raise Unsupported(f"ctx has no attribute `{name}`.{instead_of(name, offered)}")
        return bound(value, name)

    def call_method(
        self, out: Builder, value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        return apply(f"ctx.{name}", getattr(self, f"on_{name}"), out, *args, **keywords)

    def on_send(
        self,
        out: Builder,
        to: Value,
        delay: Value,
        handler: Value,
        *args: Value,
        priority: Value = ZERO,
    ) -> Value:
        return out.dispatch(handler, partial(schedule, out, to, delay, args, priority, False))

    def on_send_at(
        self,
        out: Builder,
        to: Value,
        time: Value,
        handler: Value,
        *args: Value,
        priority: Value = ZERO,
    ) -> Value:
        return out.dispatch(handler, partial(schedule, out, to, time, args, priority, True))

    def on_cancel(self, out: Builder, ticket: Value) -> None:
        out.check(out.runtime(ir.INT, "cancel", out.frame, out.to_int(ticket)) < 0)

    def on_emit(self, out: Builder, table: Value, /, **fields: Value) -> None:
        out.python("emit", [table], {name: built_in(x) for name, x in fields.items()})

    def on_on_commit(self, out: Builder, function: Value, /, *args: Value) -> None:
        out.python("on_commit", [function, *args])

    def on_stop(self, out: Builder) -> None:
        out.python("stop", [])


def schedule(
    out: Builder, to: Value, when: Value, args: Any, priority: Value, is_exact: bool, handler: Value
) -> Value:
    """Translate a send, and queue its handler for these types of arguments."""
    receiver, time = out.to_int(to), out.to_float(when)
    name = handler_name(out, receiver, handler)
    payload = pack(args)
    call = out.unit.call_of(name, payload.type)  # type: ignore[attr-defined]
    payload = call.accept(out, payload)
    number = out.later(lambda: ~call.number if is_exact else call.number)
    words = receiver, time, number, out.to_int(priority), out.later(call.shape)
    out.put_words(payload)
    ticket = out.runtime(ir.INT, "send", out.frame, *words)
    out.check(ticket < 0)
    return integer(ticket)


def handler_name(out: Builder, receiver: Operand, handler: Value) -> str:
    of = handler.type
    if type(of) is Literal:
        return of.value
    if of is NONE.type:
        out.mistake(ModelError, "A handler must be a method or its name, not None.")
    if type(of) is Method and isinstance(of.owner, Instance) and of.owner.tag:
        out.check(out.runtime(ir.INT, "check_bound", out.frame, receiver, handler.word) < 0)
        return str(of.function.__name__)
    known = of.value if type(of) is Known else None
    is_foreign = not isinstance(getattr(known, "__self__", None), type | ModuleType | None)
    if is_foreign or type(of) is Method:
        raise Unsupported(f"the handler {of} is bound to another object: write Class.method")
    if not hasattr(known, "__name__"):
        raise Unsupported(
            f"a handler must be a method, or a constant name, and not {of}: write Class.method"
        )
    return str(known.__name__)  # type: ignore[union-attr]


class States(Type):
    """`ctx.states`."""

    cls = list
    is_states = True

    def __str__(self) -> str:
        return "`ctx.states`"

    def stored(self) -> Type:
        raise Unsupported("ctx.states cannot be kept or sent: each handler has it")

    def length(self, out: Builder, value: Value) -> Operand:
        return out.unit.load_constant(out, out.unit.count, INT, "count").word  # type: ignore[attr-defined]

    def get_item(self, out: Builder, value: Value, index: Value) -> Value:
        state = out.runtime(ir.INT, "touch", out.frame, out.to_int(index))
        out.check(state == -1)
        guests = out.unit.guests  # type: ignore[attr-defined]
        tag = out.load_word(ir.INT, state + block.SHAPE) >> block.TAG_BIT & block.MAX_TAG
        if out.unit.has_other_lps:  # type: ignore[attr-defined]
            out.fail_if(
                tag == 0, partial(TypeError, "compiled code reaches only LPs of plain classes")
            )
        return Value(guests, state, tag - 1) if type(guests) is Union else Value(guests, state)

    def iterate(self, out: Builder, value: Value, consume: Consume) -> None:
        out.iterate(out.library("iterables.by_index", value), consume)


class Guest(Type):
    """An LP from `ctx.states`, which acts as the LP itself but must not outlive its event."""

    words = (ir.REF,)
    is_proxy = True

    def __init__(self, instance: Instance) -> None:
        self.instance, self.cls = instance, instance.cls

    @property
    def family(self) -> Hashable:
        return self

    def check_convertible(self) -> None:
        raise Unsupported(
            "an LP from ctx.states dies with its event: keep or send its id, or its attributes"
        )

    def parts(self) -> Iterable[Type]:
        return [self.instance]

    def sample(self) -> Any:
        return object()

    def behind_proxy(self, value: Value) -> Value:
        return Value(self.instance, value.word) if value.type is self else value

    def identical(self, out: Builder, a: Value, b: Value) -> Operand:
        return a.word == b.word

    def binary(self, out: Builder, symbol: str, a: Value, b: Value) -> Value | None:
        return out.binary(symbol, self.behind_proxy(a), self.behind_proxy(b))


def forwarded(name: str) -> Any:
    def method(self: Guest, out: Builder, value: Value, *rest: Any) -> Any:
        return getattr(self.instance, name)(out, self.behind_proxy(value), *rest)

    return method


for operation in """call contains delete_item get_attribute get_item iterate length set_attribute
set_item truth""".split():
    setattr(Guest, operation, forwarded(operation))


def holds_guest(of: Type) -> Guest | None:
    return next((each for each in reachable([of]) if type(each) is Guest), None)


CTX, STATES = Value(Context()), Value(States())
