"""Translates `ctx` in a world's methods: the part of `RoundContext` that each engine supplies.

A read becomes a load from a column. A write to anything but the running member becomes a record
appended to a journal, which `pdes.rounds.threads.engine` applies after the step.
"""

import ast
from typing import Any

from pdes.jit import builtins
from pdes.jit.emitter import kind_of
from pdes.jit.frame import SENDER
from pdes.jit.identity import static_bool
from pdes.jit.scope import Widened, check_sendable, generator_in
from pdes.jit.types import (
    CTX,
    FLOAT,
    INT,
    NONE,
    RNG,
    SELF,
    FString,
    Row,
    Static,
    Unsupported,
    Value,
    describe,
    group,
)
from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.effects import Births, Calls, Deposits, JournalKey, Merges, StatusChanges
from pdes.rounds.compiler.fields import ColumnScope, as_unsupported
from pdes.rounds.context import RoundContext
from pdes.rounds.kinds import Kind, Merge
from pdes.rounds.population import ACTIVE, ASLEEP, BID_USES, DEAD, HAS_BID, HAS_READ_ANSWER
from pdes.rounds.steps import (
    HANDLER,
    RULE,
    Step,
    ambiguous_id_error,
    nan_priority_error,
    second_bid_error,
    unknown_id_error,
)
from pdes.rounds.trails import require_trails
from pdes.support.hints import instead_of

NOTHING = Value(NONE)
STATUS_CHANGES = {"die": DEAD, "sleep": ASLEEP, "wake": ACTIVE}
MERGES = {merge.name.lower(): merge for merge in Merge}
WORDS = {"round": offsets.ROUND, "repetition": offsets.REPETITION, "sender": SENDER}


def static_value(value: Value, what: str) -> Any:
    """Return the class or method that a value stands for, which must be known when compiling."""
    if not isinstance(value.type, Static):
        raise Unsupported(f"{what} is needed here, not {describe(value.type)}")
    found = value.type.value
    return found.subject if getattr(found, "name", None) == "method" else found


class RoundScope(ColumnScope):
    """Translates one function of a world.

    `ctx.x(...)` is written by `on_x` here if there is one, and otherwise by inlining the code of
    `RoundContext.x`. So `on__cell` translates `ctx._cell`.
    """

    def context_attribute(self, name: str) -> Value:
        kind, world = self.effects.kind, self.unit.world
        with as_unsupported():
            self.unit.registry.require(self.effects.step, name)
        match name:
            case "sender" if self.effects.step.stage == RULE:  # a proposal carries a slot
                ids = f"fixed_int64(f + {offsets.BIDDER_IDS})"
                return self.out.load(INT, f"{ids} + 8 * load_int64(f + {SENDER})", 0)
            case "round" | "repetition" | "sender":
                return self.out.load(INT, "f", WORDS[name])
            case "id":
                return self.id_of(kind, "s")
            case "here" if kind.role == "cell":
                return Value(INT, ("s",))
            case "here":
                return self.engine_item(kind, "<cell>", "s", "int32")
            case "accepted":
                self.note_use(HAS_READ_ANSWER)
                return self.engine_item(kind, "<accepted>", "s", "bool")
            case "rng":
                self.effects.draws = True
                return Value(RNG)
            case "space" | "_radius":
                return self.constant(getattr(world, name.lstrip("_")), name)
            case "_layers":
                with as_unsupported():
                    return self.constant(require_trails(world.trails).layers, name)
            case "trails":
                with as_unsupported():
                    return RoundContext().trails
            case "observer":
                return Value(Row(self.unit.registry.observer), ("0",))
        if hasattr(RoundContext, name):
            raise Unsupported(f"ctx.{name} is a method, and must be called")
        hint = instead_of(name, [*dir(RoundContext), *RoundContext.__annotations__])
        raise Unsupported(f"ctx has no attribute `{name}` in a round model.{hint}")

    def call_method(
        self, owner: Value, name: str, node: ast.Call, uses_result: bool
    ) -> Value | None:
        if owner.type != CTX or not hasattr(RoundContext, name):
            return super().call_method(owner, name, node, uses_result)
        with as_unsupported():
            self.unit.registry.require(self.effects.step, name)
        method, (args, keywords) = getattr(RoundContext, name), self.arguments(node)
        builtins.bind(f"ctx.{name}", method, owner, *args, **keywords)
        if name == "emit":
            return self.emit(args, keywords)
        if name == "stop":
            return builtins.in_python(self.out, name, lambda ctx: ctx.stop, args, keywords, NONE)
        if name in ("count", "columns"):
            with as_unsupported():
                getattr(RoundContext(), name)(object)  # which says that it is for the observer
        if name in STATUS_CHANGES:
            return self.change_status(STATUS_CHANGES[name])
        if name in MERGES:
            return self.merge(MERGES[name], args[0], keywords)
        if action := getattr(self, f"on_{name}", None):
            return action(*args, **keywords) or NOTHING
        return self.unit.call(self, method, [owner, *args], keywords, uses_result)

    def invoke(self, function: Any, node: ast.Call, uses_result: bool) -> Value:
        if function is not print:
            return super().invoke(function, node, uses_result)
        args, keywords = self.arguments(node)
        return builtins.call_print(self.out, lambda ctx: ctx.print, args, keywords)

    def kind_named(self, cls: Value) -> Kind:
        with as_unsupported():
            return self.unit.registry.agent_kind(static_value(cls, "a class"))

    def kinds_under(self, cls: Value) -> list[Kind]:
        with as_unsupported():
            return self.unit.registry.kinds_under(static_value(cls, "a class"))

    def step_named(self, stage: int, method: Value, to: Value = NOTHING) -> Step:
        with as_unsupported():
            function = static_value(method, "a method")
            return self.unit.registry.step_for(stage, function, self.agent_kind_of(to))

    def agent_kind_of(self, receiver: Value) -> Kind | None:
        """Return the kind of an agent that is given as itself, or None for an id or a cell."""
        kind = self.effects.kind if receiver.type == SELF else getattr(receiver.type, "kind", None)
        return kind if isinstance(kind, Kind) and kind.role == "agent" else None

    def emit(self, args: list[Value], fields: dict[str, Value]) -> Value:
        registry = self.unit.registry
        for value in fields.values():
            for enum in [] if isinstance(value.type, FString) else builtins.uncertain_enums(value):
                if enum not in registry.enums:
                    raise builtins.uncertain_enum_error(enum)

        def find(ctx: Any) -> Any:
            if not registry.enums:
                return ctx.emit
            return lambda table, /, **row: ctx.emit(table, **registry.as_emitted(row))

        return builtins.in_python(self.out, "emit", find, args, fields, NONE)

    def note_use(self, use: int) -> None:
        """Emit the marking of a bid or of a read of its answer, if `check` is watching."""
        if self.unit.watches_bids:
            place = f"{self.bound('column', self.effects.kind, BID_USES)} + s"
            self.out.line(f"store_uint8({place}, load_uint8({place}) | {use})")

    # Reading

    def on__cell(self, number: Value) -> Value:
        return Value(Row(self.unit.registry.cells), (self.out.as_int(number),))

    def on__agent(self, kind: Value, slot: Value) -> Value:
        return Value(Row(self.kind_named(kind)), slot.words)

    def on__is_cell_view(self, cell: Value) -> Value:
        return static_bool(cell.type == Row(self.unit.registry.cells))

    def on__is_cell(self, kind: Value) -> Value:
        return static_bool(static_value(kind, "a class") is self.unit.registry.cells.cls)

    def on__is_own(self, kind: Value) -> Value:
        return static_bool(static_value(kind, "a class") is self.effects.cls)

    def on__number(self, cell: Value) -> Value:
        if self.on__is_cell_view(cell).constant:
            return Value(INT, cell.words)
        number, space = Value(INT, (self.out.as_int(cell),)), self.unit.world.space
        self.unit.call(
            self, type(space)._check, [Value(Static(space)), number], {}, uses_result=False
        )
        return number

    def on__crowd(self, cell: Value, kind: Value) -> Value:
        kinds = self.unit.registry.agents if kind.type == NONE else self.kinds_under(kind)
        return self.count_in_cell(kinds, cell)

    def on__classes_under(self, cls: Value) -> Value:
        kinds = self.kinds_under(cls)
        self.unit.mixed.update((self.effects.step, kind) for kind in kinds if len(kinds) > 1)
        return group([Value(Static(kind.cls)) for kind in kinds])

    def on__count_in_cell(self, cls: Value, cell: Value) -> Value:
        return self.count_in_cell([self.kind_named(cls)], cell)

    def count_in_cell(self, kinds: list[Kind], cell: Value) -> Value:
        self.effects.counted.update(kinds)
        counts = [f"fixed_int32({self.bound('crowds', each)} + 4 * {cell.code})" for each in kinds]
        return Value(INT, (self.out.temp(" + ".join(["0", *counts])),))

    def on__next_in_cell(self, cls: Value, cell: Value, previous: Value) -> Value:
        kind = self.kind_named(cls)
        self.effects.listed.add(kind)
        head = f"{self.bound('heads', kind)} + 4 * {cell.code}"
        link = f"{self.bound('column', kind, '<link>')} + 4 * {previous.code}"
        return Value(
            INT, (self.out.temp(f"load_int32({head} if {previous.code} < 0 else {link})"),)
        )

    def on__as_int(self, number: Value) -> Value:
        return Value(INT, (self.out.as_int(number),))

    def on__strength(self, place: Value) -> Value:
        return Value(FLOAT, (self.out.temp(f"strength(f, f + {offsets.TRAILS}, {place.code})"),))

    # Writing

    def buffer_for(self, key: JournalKey, words: int, target: str | None = None) -> str:
        """Emit the address of this task's buffer in a journal whose records have `words` words.

        The buffer is that of the part that holds `target`, or of the only part if that is None.
        """
        self.effects.journals[key], self.unit.widths[key] = None, words
        first = self.bound("journal", key)
        if target is None:
            return first
        part = f"(min({target}, {self.bound('last', key)}) * {self.bound('scale', key)} >> 32)"
        return self.out.temp(f"{first} + {part} * {offsets.BUFFER_BYTES}")

    def append(self, buffer: str, codes: list[str | Value]) -> None:
        """Emit the appending of one record to a buffer. A string is the code of an integer."""
        record = group([Value(INT, (code,)) if isinstance(code, str) else code for code in codes])
        self.out.store(record, self.out.checked(f"append(f, {buffer}, {8 * len(record.words)})"), 0)

    def word(self, kind: Kind, name: str, value: Value, bounded: bool = True) -> Value:
        """Convert a value to the 64-bit word that a record carries for a field."""
        code = self.converted(kind, name, value, bounded)
        return Value(FLOAT if kind.defaults[name].dtype.kind == "f" else INT, (code,))

    def on_move(self, cell: Value) -> None:
        self.effects.moves = True
        number = self.on__number(cell).code
        column = self.bound("column", self.effects.kind, "<destination>")
        self.out.line(f"store_int32({column} + 4 * s, {number})")

    def change_status(self, status: int) -> Value:
        """Emit a record that makes the running agent die, sleep or wake."""
        self.effects.dies |= status == DEAD
        self.append(self.buffer_for(StatusChanges(self.effects.kind), 2), ["s", str(status)])
        return NOTHING

    def merge(self, how: Merge, target: Value, values: dict[str, Value]) -> Value:
        """Emit a record for each field in `ctx.add`, `write`, `maximise` or `minimise`.

        Where their order cannot matter, it is folded into the buffer's last record instead.
        """
        kind, slot = self.unit.registry.observer, "0"
        if target.type != Row(kind):
            kind, slot = self.unit.registry.cells, self.on__number(target).code
        for name, value in values.items():
            with as_unsupported():
                kind.operand(name, False, how == Merge.ADD)
            word = self.word(kind, name, value, bounded=how != Merge.ADD)
            record: list[str | Value] = [slot, str(int(how)), word, *self.writer_id()]
            key, size = Merges(kind, name), 8 * len(record)
            buffer = self.buffer_for(key, len(record), slot if kind.role == "cell" else None)
            can_join = not self.unit.distributed or self.note_merge(key, how) == {how}
            if can_join and how != Merge.WRITE and kind.defaults[name].dtype.name == "int64":
                joined = f"join_last({buffer}, {size}, {slot}, {int(how)}, {word.code})"
                with self.out.block(f"if not {joined}:"):
                    self.append(buffer, record)
            else:
                self.append(buffer, record)
        return NOTHING

    def writer_id(self) -> list[Value]:
        """Return the last word of a record under MPI: the writer's id, by which ranks merge."""
        return [self.context_attribute("id")] if self.unit.distributed else []

    def note_merge(self, key: Merges, how: Merge) -> set[Merge]:
        """Record one way in which this step writes a field, and return all the ways so far.

        With several ways, records must not be folded: another rank's may come between two.
        """
        ways: set[Merge] = self.unit.inferred_types.setdefault((self.effects.step, key), {how})  # type: ignore[arg-type, assignment]
        if how not in ways:
            ways.add(how)
            raise Widened
        return ways

    def on__deposit(self, place: Value, amount: Value) -> None:
        block = f"{place.code} >> {offsets.BLOCK_BITS}"
        record: list[str | Value] = [place, amount, *self.writer_id()]
        self.append(self.buffer_for(Deposits(), len(record), block), record)

    def on_spawn(self, cls: Value, /, cell: Value = NOTHING, **fields: Value) -> None:
        kind = self.kind_named(cls)
        place = self.context_attribute("here") if cell.type == NONE else self.on__number(cell)
        given = {name: self.word(kind, name, value) for name, value in fields.items()}
        words = [
            given.get(name) or self.constant(kind.defaults[name].item(), name)
            for name in kind.numbers
        ]
        record: list[str | Value] = [place, *words, *self.writer_id()]
        self.append(self.buffer_for(Births(kind), len(record)), record)

    # Messages and conflicts

    def on_send(self, to: Value, handler: Value, *args: Value) -> None:
        step = self.step_named(HANDLER, handler, to)
        self.append_message(step, self.receiver(step, to), args)

    def receiver(self, step: Step, to: Value) -> Value:
        """Return the id of an agent that is given as itself, and any other receiver as it is."""
        kind = self.unit.registry.kinds[step.kind]
        if self.agent_kind_of(to):
            return self.id_of(kind, "s" if to.type == SELF else to.code)
        if (self.effects.step, kind) in self.unit.mixed:
            with as_unsupported():
                raise ambiguous_id_error(kind)
        return to

    def append_message(self, step: Step, to: Value, args: tuple[Value, ...]) -> None:
        # In place of a priority goes the step's serial number, so older messages run first.
        # The sender's id orders those of one step. On one machine they are in that order already.
        serial = Value(FLOAT, (f"float(load_int64(f + {offsets.SERIAL}))",))
        sender = self.context_attribute("id")
        tie_break = sender if self.unit.distributed else "0"
        self.append_call(step, to, [serial, tie_break, sender], args)

    def on_post(self, handler: Value, *args: Value, radius: Value | None = None) -> None:
        step = self.step_named(HANDLER, handler)
        cls = self.unit.registry.kinds[step.kind].cls
        given = [Value(CTX), Value(Static(cls)), radius or self.constant(1, "radius")]
        recipients = generator_in(
            self.unit.call(self, RoundContext._recipients, given, {}, uses_result=True)
        )
        self.unit.inline(self, recipients, lambda to: self.append_message(step, to, args))

    def on_claim(
        self,
        target: Value,
        *,
        kind: Value = NOTHING,
        priority: Value = builtins.ZERO,
        capacity: Value = builtins.ONE,
    ) -> None:
        with as_unsupported():
            cls = static_value(kind, "a class")
            step = self.unit.registry.claims_on(cls, self.agent_kind_of(target))
        self.bid(step, target, priority, (Value(INT, (self.out.as_int(capacity),)),))

    def on_propose(
        self, to: Value, rule: Value, *args: Value, priority: Value = builtins.ZERO
    ) -> None:
        self.bid(self.step_named(RULE, rule, to), to, priority, args)

    def bid(self, step: Step, to: Value, priority: Value, args: tuple[Value, ...]) -> None:
        """Emit a claim or a proposal. It names its bidder by slot, where the verdict is written."""
        out, last = self.out, f"f + {offsets.LAST_BIDDER}"
        self.effects.bids = True
        self.note_use(HAS_BID)
        order = Value(FLOAT, (out.temp(f"-{out.as_float(priority)}"),))
        if kind_of(priority) in ("float", "int_or_float"):
            out.fail_if(f"math.isnan({order.code})", nan_priority_error)
        out.fail_if(f"load_int64({last}) == s + 1", second_bid_error)
        out.line(f"store_int64({last}, s + 1)")
        tie_break = f"mix({self.context_attribute('id').code}, ~load_int64(f + {offsets.KEY}))"
        self.append_call(step, self.receiver(step, to), [order, tie_break, "s"], args)

    def append_call(
        self, step: Step, to: Value, header: list[str | Value], args: tuple[Value, ...]
    ) -> None:
        """Emit the record of a call: its receiver, `header` and `args`.

        `header` is the priority, the tie-break and the sender, as in `threads/sorting.pxd`.
        """
        kind, payload = self.unit.registry.kinds[step.kind], group([*args])
        if kind.role == "cell":
            receiver = self.on__number(to)
        else:
            receiver = Value(INT, (self.out.as_int(to),))
            unknown = f"not 0 <= {receiver.code} < {self.bound('born', kind)}"
            self.out.fail_if(unknown, lambda number: unknown_id_error(kind, number), receiver)
        check_sendable(payload)
        payload = self.out.widen(payload, self.unit.arguments_of(step, payload.type))
        buffer = self.buffer_for(
            Calls(step), offsets.ARGUMENTS // 8 + len(payload.words), receiver.code
        )
        self.append(buffer, [receiver, *header, payload])
