"""The methods that `RoundContext` leaves to each engine, as generated code."""

import ast
from typing import Any

from pdes.hints import instead_of
from pdes.jit import library
from pdes.jit.frame import SENDER
from pdes.jit.names import Widened, check_sendable, generator_in
from pdes.jit.types import (
    BOOL,
    CTX,
    FLOAT,
    INT,
    NONE,
    RNG,
    Refusal,
    Row,
    Static,
    Value,
    describe,
    group,
)
from pdes.jit.writer import kind_of
from pdes.rounds import directory as rules
from pdes.rounds.compiler import frame
from pdes.rounds.compiler.fields import Fields, refusing
from pdes.rounds.compiler.needs import Births, Calls, Deposits, Fates, JournalKey, Merges
from pdes.rounds.context import RoundContext
from pdes.rounds.directory import HANDLER, RULE, Step
from pdes.rounds.kinds import Kind, Merge
from pdes.rounds.population import ACTIVE, ASLEEP, DEAD
from pdes.rounds.trails import required

NOTHING = Value(NONE)
FATES = {"die": DEAD, "sleep": ASLEEP, "wake": ACTIVE}
MERGES = {merge.name.lower(): merge for merge in Merge}
WORDS = {"round": frame.ROUND, "repetition": frame.REPETITION, "sender": SENDER}


def known(value: Value, what: str) -> Any:
    if not isinstance(value.type, Static):
        raise Refusal(f"{what} is needed here, not {describe(value.type)}")
    found = value.type.value
    return found.subject if getattr(found, "name", None) == "method" else found


def fact(truth: bool) -> Value:
    return Value(BOOL, (str(truth),), truth)


class Actions(Fields):
    """`ctx.x(...)` is `on_x` here if there is one, and otherwise the code of `RoundContext.x`."""

    def context_attribute(self, name: str) -> Value:
        kind, world = self.layout.kind, self.unit.world
        with refusing():
            self.unit.directory.require(self.layout.step, name)
        match name:
            case "sender" if self.layout.step.stage == RULE:  # a proposal carries a slot
                ids = f"fixed_int64(f + {frame.BIDDER_IDS})"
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
                return self.engine_item(kind, "<accepted>", "s", "bool")
            case "rng":
                self.layout.draws = True
                return Value(RNG)
            case "space" | "_radius":
                return self.constant(getattr(world, name.lstrip("_")), name)
            case "_layers":
                with refusing():
                    return self.constant(required(world.trails).layers, name)
            case "trails":
                with refusing():
                    return RoundContext().trails
            case "observer":
                return Value(Row(self.unit.directory.observer), ("0",))
        if hasattr(RoundContext, name):
            raise Refusal(f"ctx.{name} is a method, and must be called")
        hint = instead_of(name, [*dir(RoundContext), *RoundContext.__annotations__])
        raise Refusal(f"ctx has no attribute `{name}` in a round model.{hint}")

    def call_method(self, owner: Value, name: str, node: ast.Call, wanted: bool) -> Value | None:
        if owner.type != CTX or not hasattr(RoundContext, name):
            return super().call_method(owner, name, node, wanted)
        with refusing():
            self.unit.directory.require(self.layout.step, name)
        method, (args, keywords) = getattr(RoundContext, name), self.arguments(node)
        library.bind(f"ctx.{name}", method, owner, *args, **keywords)
        if name in ("emit", "stop"):
            return library.in_python(
                self.out, name, lambda ctx: getattr(ctx, name), args, keywords, NONE
            )
        if name in ("count", "columns"):
            with refusing():
                getattr(RoundContext(), name)(object)  # which says that it is for the observer
        if name in FATES:
            return self.fate(FATES[name])
        if name in MERGES:
            return self.merge(MERGES[name], args[0], keywords)
        if action := getattr(self, f"on_{name}", None):
            return action(*args, **keywords) or NOTHING
        return self.unit.call(self, method, [owner, *args], keywords, wanted)

    def invoke(self, function: Any, node: ast.Call, wanted: bool) -> Value:
        if function is not print:
            return super().invoke(function, node, wanted)
        args, keywords = self.arguments(node)
        return library.call_print(self.out, lambda ctx: ctx.print, args, keywords)

    def kind_named(self, cls: Value) -> Kind:
        with refusing():
            return self.unit.directory.agent_kind(known(cls, "a class"))

    def step_named(self, stage: int, method: Value) -> Step:
        with refusing():
            return self.unit.directory.step_for(stage, known(method, "a method"))

    # Reading

    def on__cell(self, number: Value) -> Value:
        return Value(Row(self.unit.directory.cells), (self.out.as_int(number),))

    def on__agent(self, kind: Value, slot: Value) -> Value:
        return Value(Row(self.kind_named(kind)), slot.words)

    def on__is_seen(self, cell: Value) -> Value:
        return fact(cell.type == Row(self.unit.directory.cells))

    def on__is_cell(self, kind: Value) -> Value:
        return fact(known(kind, "a class") is self.unit.directory.cells.cls)

    def on__is_own(self, kind: Value) -> Value:
        return fact(known(kind, "a class") is self.layout.cls)

    def on__number(self, cell: Value) -> Value:
        if self.on__is_seen(cell).constant:
            return Value(INT, cell.words)
        number, space = Value(INT, (self.out.as_int(cell),)), self.unit.world.space
        self.unit.call(self, type(space)._check, [Value(Static(space)), number], {}, wanted=False)
        return number

    def on__crowd(self, cell: Value, kind: Value) -> Value:
        kinds = self.unit.directory.agents if kind.type == NONE else [self.kind_named(kind)]
        self.layout.counted.update(kinds)
        counts = [f"fixed_int32({self.bound('crowds', each)} + 4 * {cell.code})" for each in kinds]
        return Value(INT, (self.out.temp(" + ".join(["0", *counts])),))

    def on__resident(self, cls: Value, cell: Value, previous: Value) -> Value:
        kind = self.kind_named(cls)
        self.layout.listed.add(kind)
        head = f"{self.bound('heads', kind)} + 4 * {cell.code}"
        link = f"{self.bound('column', kind, '<link>')} + 4 * {previous.code}"
        return Value(
            INT, (self.out.temp(f"load_int32({head} if {previous.code} < 0 else {link})"),)
        )

    def on__whole(self, number: Value) -> Value:
        return Value(INT, (self.out.as_int(number),))

    def on__strength(self, place: Value) -> Value:
        return Value(FLOAT, (self.out.temp(f"strength(f, f + {frame.TRAILS}, {place.code})"),))

    # Writing

    def buffer_for(self, key: JournalKey, words: int, target: str | None = None) -> str:
        """The running task's buffer, in the part of `target`."""
        self.layout.journals[key], self.unit.widths[key] = None, words
        first = self.bound("journal", key)
        if target is None:
            return first
        part = f"(min({target}, {self.bound('last', key)}) * {self.bound('scale', key)} >> 32)"
        return self.out.temp(f"{first} + {part} * {frame.BUFFER_BYTES}")

    def append(self, buffer: str, codes: list[str | Value]) -> None:
        """A string is the code of an integer."""
        record = group([Value(INT, (code,)) if isinstance(code, str) else code for code in codes])
        self.out.store(record, self.out.checked(f"append(f, {buffer}, {8 * len(record.words)})"), 0)

    def word(self, kind: Kind, name: str, value: Value, bounded: bool = True) -> Value:
        code = self.converted(kind, name, value, bounded)
        return Value(FLOAT if kind.defaults[name].dtype.kind == "f" else INT, (code,))

    def on_move(self, cell: Value) -> None:
        self.layout.moves = True
        number = self.on__number(cell).code
        column = self.bound("column", self.layout.kind, "<destination>")
        self.out.line(f"store_int32({column} + 4 * s, {number})")

    def fate(self, status: int) -> Value:
        self.layout.dies |= status == DEAD
        self.append(self.buffer_for(Fates(self.layout.kind), 2), ["s", str(status)])
        return NOTHING

    def merge(self, how: Merge, target: Value, values: dict[str, Value]) -> Value:
        kind, slot = self.unit.directory.observer, "0"
        if target.type != Row(kind):
            kind, slot = self.unit.directory.cells, self.on__number(target).code
        for name, value in values.items():
            with refusing():
                kind.operand(name, False, how == Merge.ADD)
            word = self.word(kind, name, value, bounded=how != Merge.ADD)
            record: list[str | Value] = [slot, str(int(how)), word, *self.signature()]
            key, size = Merges(kind, name), 8 * len(record)
            buffer = self.buffer_for(key, len(record), slot if kind.role == "cell" else None)
            is_alone = not self.unit.is_spread or self.note_merge(key, how) == {how}
            if is_alone and how != Merge.WRITE and kind.defaults[name].dtype.name == "int64":
                joined = f"join_last({buffer}, {size}, {slot}, {int(how)}, {word.code})"
                with self.out.block(f"if not {joined}:"):
                    self.append(buffer, record)
            else:
                self.append(buffer, record)
        return NOTHING

    def signature(self) -> list[Value]:
        """Among ranks, a record ends with its writer's id, which orders it among the others'."""
        return [self.context_attribute("id")] if self.unit.is_spread else []

    def note_merge(self, key: Merges, how: Merge) -> set[Merge]:
        """All the ways in which this step writes a field. Another rank's may come between two."""
        ways: set[Merge] = self.unit.facts.setdefault((self.layout.step, key), {how})  # type: ignore[arg-type, assignment]
        if how not in ways:
            ways.add(how)
            raise Widened
        return ways

    def on__deposit(self, place: Value, amount: Value) -> None:
        block = f"{place.code} >> {frame.BLOCK_BITS}"
        record: list[str | Value] = [place, amount, *self.signature()]
        self.append(self.buffer_for(Deposits(), len(record), block), record)

    def on_spawn(self, cls: Value, /, cell: Value = NOTHING, **fields: Value) -> None:
        kind = self.kind_named(cls)
        place = self.context_attribute("here") if cell.type == NONE else self.on__number(cell)
        given = {name: self.word(kind, name, value) for name, value in fields.items()}
        words = [
            given.get(name) or self.constant(kind.defaults[name].item(), name)
            for name in kind.numbers
        ]
        record: list[str | Value] = [place, *words, *self.signature()]
        self.append(self.buffer_for(Births(kind), len(record)), record)

    # Messages and conflicts

    def on_send(self, to: Value, handler: Value, *args: Value) -> None:
        serial = Value(FLOAT, (f"float(load_int64(f + {frame.SERIAL}))",))
        sender = self.context_attribute("id")
        lot = sender if self.unit.is_spread else "0"  # on one machine, they are in order already
        self.deliver(self.step_named(HANDLER, handler), to, [serial, lot, sender], args)

    def on_post(self, handler: Value, *args: Value, radius: Value | None = None) -> None:
        cls = self.unit.directory.kinds[self.step_named(HANDLER, handler).kind].cls
        given = [Value(CTX), Value(Static(cls)), radius or self.constant(1, "radius")]
        hearers = generator_in(self.unit.call(self, RoundContext._hearers, given, {}, wanted=True))
        self.unit.inline(self, hearers, lambda to: self.on_send(to, handler, *args))

    def on_claim(
        self,
        target: Value,
        *,
        kind: Value = NOTHING,
        priority: Value = library.ZERO,
        capacity: Value = library.ONE,
    ) -> None:
        with refusing():
            step = self.unit.directory.claims_on(known(kind, "a class"))
        self.bid(step, target, priority, (Value(INT, (self.out.as_int(capacity),)),))

    def on_propose(
        self, to: Value, rule: Value, *args: Value, priority: Value = library.ZERO
    ) -> None:
        self.bid(self.step_named(RULE, rule), to, priority, args)

    def bid(self, step: Step, to: Value, priority: Value, args: tuple[Value, ...]) -> None:
        out, last = self.out, f"f + {frame.LAST_BIDDER}"
        self.layout.bids = True
        rank = Value(FLOAT, (out.temp(f"-{out.as_float(priority)}"),))
        if kind_of(priority) in ("float", "number"):
            out.fail_if(f"math.isnan({rank.code})", rules.bad_priority)
        out.fail_if(f"load_int64({last}) == s + 1", rules.second_bid)
        out.line(f"store_int64({last}, s + 1)")
        lot = f"mix({self.context_attribute('id').code}, ~load_int64(f + {frame.KEY}))"
        self.deliver(step, to, [rank, lot, "s"], args)

    def deliver(
        self, step: Step, to: Value, header: list[str | Value], args: tuple[Value, ...]
    ) -> None:
        kind, payload = self.unit.directory.kinds[step.kind], group([*args])
        if kind.role == "cell":
            receiver = self.on__number(to)
        else:
            receiver = Value(INT, (self.out.as_int(to),))
            unknown = f"not 0 <= {receiver.code} < {self.bound('born', kind)}"
            self.out.fail_if(unknown, lambda number: rules.unborn(kind, number), receiver)
        check_sendable(payload)
        payload = self.out.widen(payload, self.unit.arguments_of(step, payload.type))
        buffer = self.buffer_for(
            Calls(step), frame.ARGUMENTS // 8 + len(payload.words), receiver.code
        )
        self.append(buffer, [receiver, *header, payload])
