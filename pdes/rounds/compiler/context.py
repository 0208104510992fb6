"""The type of `ctx` in a world's methods, and the translation of what it writes.

A write to anything but the running member becomes a record in a journal.
"""

from dataclasses import dataclass
from functools import partial

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.calls import apply
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import FLOAT, INT, built_in
from pdes.jit.values import NONE, Keywords, Type, Unsupported, Value, bound
from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.effects import (
    Births,
    Deposits,
    JournalKey,
    Merges,
    StatusChanges,
    StepEffects,
)
from pdes.rounds.compiler.fields import Row, as_unsupported, binding, converted, unit_of
from pdes.rounds.compiler.messages import Messages
from pdes.rounds.compiler.points import Points
from pdes.rounds.compiler.writes import append, buffer_for, join_last
from pdes.rounds.context import RoundContext
from pdes.rounds.kinds import Kind, Merge
from pdes.rounds.population import ACTIVE, ASLEEP, DEAD
from pdes.support.hints import instead_of


@dataclass(frozen=True)
class Context(Type):
    """`ctx` in the step that has these `effects`. Its word is the running member's slot.

    What `Actions` does not translate is the code of `RoundContext`, written in line.
    """

    effects: StepEffects
    cls = RoundContext
    words = (ir.INT,)

    def __str__(self) -> str:
        return "`ctx`"

    def stored(self) -> Type:
        raise Unsupported("ctx cannot be kept or sent: each method is given its own")

    def get_attribute(self, out: Builder, value: Value, name: str) -> Value:
        with as_unsupported():
            unit_of(out).registry.require(self.effects.step, name)
        if read := getattr(Actions, f"get_{name}", None):
            return read(Actions(out, value))
        if not hasattr(RoundContext, name):
            hint = instead_of(name, [*dir(RoundContext), *RoundContext.__annotations__])
            raise Unsupported(f"ctx has no attribute `{name}` in a round model.{hint}")
        member = getattr(RoundContext, name)
        if isinstance(member, property):
            return out.call_function(member.fget, [value], {})
        return bound(value, name if hasattr(Actions, f"on_{name}") else member)

    def call_method(
        self, out: Builder, value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        return apply(f"ctx.{name}", getattr(Actions(out, value), f"on_{name}"), *args, **keywords)


class Actions(Messages, Points):
    """The methods of `ctx` that write."""

    def record(self, key: JournalKey, words: list[Operand], target: Operand = None) -> None:
        append(self.out, buffer_for(self.out, self.effects, key, len(words), target), words)

    def writer_id(self) -> list[Operand]:
        """Return the last word of a record under MPI: the writer's id, by which ranks merge."""
        return [self.get_id().word] if self.unit.distributed else []

    def on_emit(self, table: Value, /, **fields: Value) -> None:
        self.out.python("emit", [table], {name: built_in(x) for name, x in fields.items()})

    def on_stop(self) -> None:
        self.out.python("stop", [])

    def on__move(self, cell: Value) -> None:
        with as_unsupported():
            self.registry.require(self.effects.step, "move")
        self.effects.moves = True
        column = binding(self.out, "column", self.kind, "<destination>")
        self.out.store("int32", column + 4 * self.slot, cell.word)

    def change_status(self, status: int) -> None:
        self.effects.dies |= status == DEAD
        self.record(StatusChanges(self.kind), [self.slot, status])

    def on_die(self) -> None:
        self.change_status(DEAD)

    def on_sleep(self) -> None:
        self.change_status(ASLEEP)

    def on_wake(self) -> None:
        self.change_status(ACTIVE)

    def on_add(self, target: Value, /, **amounts: Value) -> None:
        self.out.dispatch(target, partial(self.merge, Merge.ADD, amounts))

    def on_write(self, target: Value, /, **values: Value) -> None:
        self.out.dispatch(target, partial(self.merge, Merge.WRITE, values))

    def on_maximise(self, target: Value, /, **values: Value) -> None:
        self.out.dispatch(target, partial(self.merge, Merge.MAXIMISE, values))

    def on_minimise(self, target: Value, /, **values: Value) -> None:
        self.out.dispatch(target, partial(self.merge, Merge.MINIMISE, values))

    def merge(self, how: Merge, values: Keywords, target: Value) -> None:
        """Append a record for each field, or fold it into the last where order cannot matter."""
        out, kind, slot = self.out, self.registry.observer, 0
        if not (type(target.type) is Row and target.type.kind is kind):
            kind, slot = self.registry.cells, self.on__number(target).word
        for name, value in values.items():
            with as_unsupported():
                kind.operand(name, False, how == Merge.ADD)
            number = converted(out, kind, name, value, bounded=how != Merge.ADD)
            key, record = Merges(kind, name), [slot, int(how), number.word, *self.writer_id()]
            buffer = buffer_for(
                out, self.effects, key, len(record), slot if kind.role == "cell" else None
            )
            is_joined = self.can_join(key, how) and join_last(out, buffer, record)
            out.choose(is_joined, lambda: NONE, partial(append, out, buffer, record))

    def can_join(self, key: Merges, how: Merge) -> bool:
        """Return whether writes may be folded. Of two ways, another rank's may come between."""
        ways = self.unit.ways_of_merging(self.effects, key)
        ways.add(frozenset({how}))
        is_whole = key.kind.defaults[key.name].dtype.name == "int64"
        return (
            is_whole and how != Merge.WRITE and not (self.unit.distributed and len(ways.get()) > 1)
        )

    def on__deposit(self, place: Value, amount: Value) -> None:
        record = [place.word, amount.word, *self.writer_id()]
        self.record(Deposits(), record, place.word >> offsets.BLOCK_BITS)

    def on_spawn(self, kind: Value, /, cell: Value = NONE, **fields: Value) -> None:
        def spawn(cls: Value, place: Value) -> None:
            born = self.kind_named(cls)
            where = self.birthplace(place)
            given = {name: converted(self.out, born, name, x) for name, x in fields.items()}
            words = [(given.get(name) or self.default_of(born, name)).word for name in born.numbers]
            self.record(Births(born), [*where, *words, *self.writer_id()])

        self.out.dispatch_pair(kind, cell, spawn)

    def birthplace(self, place: Value) -> list[Operand]:
        """Return a newborn's cell, and then its coordinates if the space is continuous."""
        if not self.world._dimensions:
            return [(self.get_here() if place.type is NONE.type else self.on__number(place)).word]
        point = self.on__free_point(place)
        cell = self.out.call(self.out.get_attribute(self.get_space(), "_cell_of"), [point])
        return [cell.word, *self.coordinates(point)]

    def default_of(self, kind: Kind, name: str) -> Value:
        """Load a field's first value from the table, so that a new one needs no new code."""
        default = kind.defaults[name].item()
        value, of = (default, FLOAT) if type(default) is float else (int(default), INT)
        return self.unit.load_constant(self.out, value, of, (kind, name))
