"""Translates what `ctx` reads: the part of `RoundContext` that each engine supplies."""

from typing import Any

from pdes.heap import frame
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.types.known import Known
from pdes.jit.types.numbers import BOOL, integer
from pdes.jit.types.tuples import pack
from pdes.jit.values import NONE, Method, Unsupported, Value
from pdes.rounds.compiler import offsets, trails
from pdes.rounds.compiler.draws import RNG
from pdes.rounds.compiler.effects import StepEffects
from pdes.rounds.compiler.fields import (
    Row,
    as_unsupported,
    binding,
    engine_item,
    id_of,
    step_word,
    unit_of,
)
from pdes.rounds.context import RoundContext
from pdes.rounds.kinds import Kind
from pdes.rounds.population import BID_USES, HAS_READ_ANSWER
from pdes.rounds.steps import RULE
from pdes.rounds.trails import require_trails


def known_in(value: Value, what: str) -> Any:
    """Return the class, method or None that a value stands for."""
    if type(value.type) is Method:
        raise Unsupported(f"name the method on its class, as Ant.hear, and not {value.type}")
    if value.type is not NONE.type and type(value.type) is not Known:
        raise Unsupported(f"{what} is needed here, not {value.type}")
    return getattr(value.type, "value", None)


class Reads:
    """One use of `ctx`. `get_x` translates `ctx.x`, and `on_x` translates `ctx.x(...)`."""

    def __init__(self, out: Builder, ctx: Value) -> None:
        self.out, self.unit, self.ctx, self.slot = out, unit_of(out), ctx, ctx.word
        self.effects: StepEffects = ctx.type.effects
        self.registry, self.world, self.kind = (
            self.unit.registry,
            self.unit.world,
            self.effects.kind,
        )

    def row(self, kind: Kind, slot: Any) -> Value:
        return Value(Row(kind, self.effects), slot)

    def kind_named(self, cls: Value) -> Kind:
        with as_unsupported():
            return self.registry.agent_kind(known_in(cls, "a class"))

    def kinds_under(self, cls: Value) -> list[Kind]:
        with as_unsupported():
            return self.registry.kinds_under(known_in(cls, "a class"))

    def note_use(self, use: int) -> None:
        """Mark a bid or a read of its answer, if `check` is watching."""
        if self.unit.watches_bids:
            place = binding(self.out, "column", self.kind, BID_USES) + self.slot
            self.out.store("uint8", place, self.out.load("uint8", place) | use)

    # Attributes

    def get_round(self) -> Value:
        return integer(step_word(self.out, offsets.ROUND))

    def get_repetition(self) -> Value:
        return integer(step_word(self.out, offsets.REPETITION))

    def get_sender(self) -> Value:
        out, sender = self.out, self.out.load_word(ir.INT, self.out.frame + frame.SENDER)
        if self.effects.step.stage == RULE:  # a proposal carries a slot
            sender = out.load_word(ir.INT, step_word(out, offsets.BIDDER_IDS) + 8 * sender)
        return integer(sender)

    def get_id(self) -> Value:
        return id_of(self.out, self.kind, self.slot)

    def get_here(self) -> Value:
        if self.kind.role == "cell":
            return integer(self.slot)
        return engine_item(self.out, self.kind, "<cell>", self.slot, "int32")

    def get_accepted(self) -> Value:
        self.note_use(HAS_READ_ANSWER)
        return engine_item(self.out, self.kind, "<accepted>", self.slot, "bool")

    def get_rng(self) -> Value:
        self.unit.draws(self.effects).add(True)
        return RNG

    def get_space(self) -> Value:
        return self.out.constant(self.world.space)

    def get_observer(self) -> Value:
        return self.row(self.registry.observer, 0)

    def get_trails(self) -> Value:
        with as_unsupported():
            return RoundContext().trails  # which says that it is for the observer

    def get__cells(self) -> Value:
        return self.out.constant(self.world._cells)

    def get__slot(self) -> Value:
        return integer(self.slot)

    def get__steps(self) -> Value:
        return self.out.constant(self.world._steps)

    def get__radius(self) -> Value:
        return self.out.constant(self.world.radius)

    def get__layers(self) -> Value:
        with as_unsupported():
            return self.out.constant(require_trails(self.world.trails).layers)

    # Methods

    def on_count(self, *args: Value, **keywords: Value) -> None:
        with as_unsupported():
            RoundContext().count(object)

    def on_columns(self, *args: Value, **keywords: Value) -> None:
        with as_unsupported():
            RoundContext().columns(object)

    def on__cell(self, number: Value) -> Value:
        return self.row(self.registry.cells, self.out.to_int(number))

    def on__agent(self, kind: Value, slot: Value) -> Value:
        return self.out.dispatch(kind, lambda cls: self.row(self.kind_named(cls), slot.word))

    def is_cell_view(self, cell: Value) -> bool:
        return type(cell.type) is Row and cell.type.kind is self.registry.cells

    def on__is_cell_view(self, cell: Value) -> Value:
        return self.out.dispatch(cell, lambda member: Value(BOOL, self.is_cell_view(member)))

    def on__is_cell(self, kind: Value) -> Value:
        return Value(BOOL, known_in(kind, "a class") is self.registry.cells.cls)

    def on__is_own(self, kind: Value) -> Value:
        return self.out.dispatch(
            kind, lambda cls: Value(BOOL, known_in(cls, "a class") is self.kind.cls)
        )

    def by_type(self, method: Any, value: Value) -> Value:
        """Write a method of `RoundContext` in line, once for each type that its argument has."""
        return self.out.dispatch(value, lambda x: self.out.call_function(method, [self.ctx, x], {}))

    def on__number(self, cell: Value) -> Value:
        if self.world._dimensions:
            return self.by_type(RoundContext._number, cell)
        return self.on__number_of_cell(cell)

    def on__number_of_cell(self, cell: Value) -> Value:
        def number_of(member: Value) -> Value:
            if self.is_cell_view(member):
                return integer(member.word)
            if not hasattr(member.type.cls, "__index__") and member.type is cell.type:
                raise Unsupported(f"a cell or its number is needed here, not {member.type}")
            number = self.on__as_int(member)
            self.out.call(self.out.get_attribute(self.get__cells(), "_check"), [number])
            return number

        return self.out.dispatch(cell, number_of)

    def on__as_int(self, number: Value) -> Value:
        return integer(self.out.to_int(number))

    def on__crowd(self, cell: Value, kind: Value) -> Value:
        def count(cls: Value) -> Value:
            kinds = self.registry.agents if cls.type is NONE.type else self.kinds_under(cls)
            return self.count_in_cell(kinds, cell)

        return self.out.dispatch(kind, count)

    def on__classes_under(self, kind: Value) -> Value:
        def classes_under(cls: Value) -> Value:
            kinds = self.kinds_under(cls)
            self.unit.mixed(self.effects).add(frozenset(kinds if len(kinds) > 1 else ()))
            return pack([self.out.constant(each.cls) for each in kinds])

        return self.out.dispatch(kind, classes_under)

    def on__count_in_cell(self, kind: Value, cell: Value) -> Value:
        return self.out.dispatch(kind, lambda cls: self.count_in_cell([self.kind_named(cls)], cell))

    def count_in_cell(self, kinds: list[Kind], cell: Value) -> Value:
        self.effects.counted.update(kinds)
        places = [binding(self.out, "crowds", kind) + 4 * cell.word for kind in kinds]
        return integer(sum(self.out.load("int32", place, is_fixed=True) for place in places))

    def on__next_in_cell(self, kind: Value, cell: Value, previous: Value) -> Value:
        def follow(cls: Value) -> Value:
            out, listed = self.out, self.kind_named(cls)
            self.effects.listed.add(listed)
            head = binding(out, "heads", listed) + 4 * cell.word
            link = binding(out, "column", listed, "<link>") + 4 * previous.word
            return integer(out.load("int32", out.select(previous.word < 0, head, link)))

        return self.out.dispatch(kind, follow)

    def on__strength(self, place: Value) -> Value:
        return trails.strength(self.out, place.word)
