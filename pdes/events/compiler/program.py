"""A model's handlers as machine code, and its LPs as blocks: all that the kernel needs of them."""

import inspect
from collections.abc import Hashable, Iterable
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.events.compiler.aliases import hidden_aliases
from pdes.events.compiler.context import CTX, Guest, holds_guest
from pdes.heap.block import MAX_TAG
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.specialisation import Entry, Function
from pdes.jit.types.blocks import shape_for
from pdes.jit.types.numbers import INT
from pdes.jit.types.objects import Instance
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import Tuple, unpack
from pdes.jit.unit import Unit
from pdes.jit.values import Cell, Type, Unsupported, Value, join_all, members_of, reachable
from pdes.kernel import callbacks
from pdes.kernel.handlers import HandlerTable, classify_lps
from pdes.kernel.validation import hidden_error
from pdes.model import Model, build_lps
from pdes.state.copier import Copier
from pdes.state.ownership import check_ownership
from pdes.state.shapes import is_plain_object
from pdes.support.garbage import paused_gc

INLINE_WORDS = 8  # of arguments, which every event's record then has room for


def safepoint() -> None:
    """Do nothing. Long loops call it, since entering Python runs pending signal handlers."""


class Call:
    """A handler's name with one kind of arguments, and its entry in each class that has it."""

    def __init__(self, unit: "EventUnit", name: str, arguments: Type) -> None:
        self.name, self.arguments, self.number = name, Cell(arguments), -1
        self.entries = {
            cls: Entry(
                unit, f"{cls.__name__}.{name}", partial(self.write_entry, unit.lps.get(cls), cls)
            )
            for cls in unit.classes
            if callable(getattr(cls, name, None))
        }

    @property
    def type(self) -> Type:
        return self.arguments.root().known

    def accept(self, out: Builder, payload: Value) -> Value:
        """Return the arguments of a send in the type that the handlers take."""
        out.callees += self.entries.values()
        for each in reachable([payload.type]):
            each.check_convertible()
        self.arguments.add(kept(payload.type))
        return out.convert(payload, self.arguments.get())

    def shape(self) -> int:
        """Return the shape of the block for its arguments, or 0 if they go in an event's record."""
        words = self.type.words
        return (
            shape_for(words, [self.type], None)
            if ir.REF in words or len(words) > INLINE_WORDS
            else 0
        )

    def write_entry(
        self, of: Instance | None, cls: Any, out: Builder, state: Any, words: Any
    ) -> None:
        handler = inspect.getattr_static(cls, self.name)
        if of is None:
            raise Unsupported(f"{cls.__name__} is not a plain class with ordinary attributes")
        if self.name in of.names:
            raise Unsupported(str(hidden_error(cls, self.name)).removesuffix("."))
        if not isinstance(handler, FunctionType) or inspect.isgeneratorfunction(handler):
            raise Unsupported("a compiled handler is a plain method, which does not yield")
        args = unpack(out.load_value(self.arguments.get(), words))
        out.call_function(handler, [Value(of, state), CTX, *args], {})


def kept(arguments: Any) -> Tuple:
    """Return the type in which arguments go. A constant string stays one, to name a handler."""
    return Tuple([x if type(x) is Literal else x.stored() for x in arguments.items])


class EventUnit(Unit):
    """The program of an event model, from each `start` through every handler that a send names."""

    counts_references = True
    has_safepoints_in_all_loops = True  # on a speculative state, any loop may be all but endless
    python_symbol = "handler_python"
    safepoint = staticmethod(safepoint)
    print = staticmethod(print)
    fallback = "leave out compiled=True, or --compiled"

    def __init__(self, members: dict[type, list[Any]]) -> None:
        super().__init__()
        self.classes, self.count = list(members), sum(map(len, members.values()))
        self.lps: dict[type, Any] = {
            cls: self.survey.type_of(states)
            for cls, states in members.items()
            if is_plain_object(states[0])
        }
        if len(self.lps) > MAX_TAG:
            raise ModelError(f"A compiled model can have at most {MAX_TAG:,} classes of LP.")
        self.has_other_lps = len(self.lps) < len(members)
        self.guests = join_all(map(Guest, self.lps.values()))
        for tag, guest in enumerate(members_of(self.guests), 1):
            guest.instance.tag = tag  # type: ignore[attr-defined]
        self.calls: dict[Hashable, Call] = {}
        self.start = Call(self, "start", Tuple([]))
        self.entries += self.start.entries.values()

    def call_of(self, name: str, arguments: Tuple) -> Call:
        """Return the call of a handler with arguments of these families."""
        arguments = kept(arguments)
        families = [
            x if type(x) is Literal else tuple(y.family for y in members_of(x))
            for x in arguments.items
        ]
        key = name, *families
        if key not in self.calls:
            self.calls[key] = Call(self, name, arguments)
        return self.calls[key]

    def expect(self, name: str, arguments: list[tuple[Any, ...]]) -> Call:
        """Return the call for some pending events of a resumed run, whose arguments are alike."""
        try:
            columns = zip(*arguments, strict=True)
            of = Tuple(
                [
                    Literal(x[0]) if self.is_name(x[0]) else self.survey.type_of(list(x))
                    for x in columns
                ]
            )
        except Unsupported as reason:
            raise ModelError(
                f"Cannot compile a pending {name}: its arguments hold {reason}."
            ) from None
        call = self.call_of(name, of)
        call.arguments.add(of)
        self.entries += [entry for entry in call.entries.values() if entry not in self.entries]
        return call

    def is_name(self, value: Any) -> bool:
        return type(value) is str and any(hasattr(cls, value) for cls in self.classes)

    def review(self, live: list[Function]) -> bool:
        if any(function.failure for function in live):
            return False
        for of, name in hidden_aliases(self.survey):
            try:
                of.field(name)
            except Unsupported as reason:
                raise ModelError(
                    f"Cannot compile {of.cls.__name__}: {reason}, and handlers change part of it."
                ) from None
            return True
        for of in self.lps.values():
            for name, cell in of.fields.items():
                if holds_guest(cell.root().known):
                    raise ModelError(
                        f"Cannot compile {of.cls.__name__}: its {name} would keep an LP from "
                        "ctx.states, which dies with its event. Keep the LP's id instead."
                    )
        return False


class CompiledModel:
    """An event model's machine code, and the conversions between its objects and blocks.

    `calls` are the pending events of a resumed run, which need entries as if they had been sent.
    With `loads` false it only shows that the model compiles, and cannot run.
    """

    def __init__(self, model: Model, calls: Iterable[Any] = (), loads: bool = True) -> None:
        with paused_gc():
            self.originals = build_lps(model, range(len(model)))
            check_ownership(enumerate(self.originals))
            kinds, kind_of = classify_lps(self.originals)
            members = [
                [self.originals[lp] for lp in np.flatnonzero(kind_of == x).tolist()]
                for x in range(len(kinds))
            ]
            self.unit = unit = EventUnit({type(states[0]): states for states in members})
            self.pending = [(name, args) for *_, count, _, name, args in calls if count >= 0]
            self.expected = self.expect()
            live = unit.settle()
            if loads:
                self.link(live, kinds, kind_of)

    def signature_of(self, name: str, args: tuple[Any, ...]) -> tuple[Any, ...]:
        return name, *(x if self.unit.is_name(x) else type(x) for x in args)

    def expect(self) -> dict[Hashable, Call]:
        groups: dict[Any, list[Any]] = {}
        for name, args in self.pending:
            groups.setdefault(self.signature_of(name, args), []).append(args)
        return {key: self.unit.expect(key[0], arguments) for key, arguments in groups.items()}

    def link(self, live: list[Function], kinds: Any, kind_of: Any) -> None:
        unit = self.unit
        self.calls = list(unit.calls.values())
        for number, call in enumerate(self.calls):
            call.number = number
        self.image = image = unit.link(live, callbacks.SYMBOLS)
        image.load()
        # The kernel counts calls back from the end of its table of handlers.
        self.handler_table = HandlerTable(
            kinds, kind_of, [call.name for call in reversed(self.calls)]
        )
        self.addresses = np.zeros((len(kinds), len(self.handler_table.names)), np.uintp)
        for call in unit.start, *self.calls:
            for cls, entry in call.entries.items():
                self.addresses[unit.classes.index(cls), -1 - call.number] = image.addresses.get(
                    entry.symbol, 0
                )
        self.words = max((len(x.type.words) for x in self.calls if not x.shape()), default=0)
        self.converters = {cls: image.convert(of) for cls, of in unit.lps.items()}
        self.decoder, self.copy = image.new_session(), Copier().copy
        self.states = list(map(self.encode, self.originals))
        for name, args in self.pending:  # so that every process numbers their origins alike
            self.encode_args(name, args)

    def encode(self, state: Any) -> Any:
        """Return an LP's block. One that is no plain object gets a block with nothing in it."""
        if converter := self.converters.get(type(state)):
            return self.image.encoder.to_block(converter, state)
        return self.image.encoder.to_words(
            self.image.convert(INT), 0, False, shape_for(INT.words, [], None)
        )[1]

    def decode(self, lp: int, state: Any) -> Any:
        original = self.originals[lp]
        converter = self.converters.get(type(original))
        return self.decoder.to_value(converter, state) if converter else self.copy(original)

    def decode_together(self, states: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
        """Decode some LPs with their ids, so that they share what their blocks do."""
        plain = [(lp, state) for lp, state in states if type(self.originals[lp]) in self.converters]
        converters = [self.converters[type(self.originals[lp])] for lp, _ in plain]
        values = self.decoder.to_values(converters, [state for _, state in plain])
        return [(lp, value) for (lp, _), value in zip(plain, values, strict=True)]

    def encode_args(self, name: str, args: tuple[Any, ...]) -> tuple[int, Any]:
        """Return the handler's number for a call, and its arguments as words or as a block."""
        call = self.expected[self.signature_of(name, args)]
        shape, converter = (
            call.shape() or self.image.shape_of(call.type),
            self.image.convert(call.type),
        )
        data, block = self.image.encoder.to_words(converter, args, False, shape)
        return len(self.handler_table.names) - 1 - call.number, block if call.shape() else data

    def decode_args(self, handler: int, source: Any) -> Any:
        """Return an event's arguments, from its words or its block."""
        if not handler:
            return ()
        call = self.calls[len(self.handler_table.names) - 1 - handler]
        return self.decoder.from_words(self.image.convert(call.type), source)
