"""Translates what `ctx` reads and writes in a continuous space: positions, and the bins."""

from pdes.jit.ir import Operand
from pdes.jit.types.numbers import integer
from pdes.jit.types.tuples import unpack
from pdes.jit.values import Value
from pdes.rounds.compiler import bins
from pdes.rounds.compiler.fields import binding, engine_attribute
from pdes.rounds.compiler.reads import Reads
from pdes.rounds.context import RoundContext
from pdes.rounds.kinds import POSITION


class Points(Reads):
    """The methods of `ctx` on points."""

    def get__bins(self) -> Value:
        return self.out.constant(self.unit.bins)

    def coordinates(self, point: Value) -> list[Operand]:
        return [each.word for each in unpack(point)][: self.world._dimensions]

    def on__own_position(self) -> Value:
        out = self.out
        if self.kind.role == "cell":
            return out.call(out.get_attribute(self.get_space(), "position"), [self.get_here()])
        return engine_attribute(out, self.kind, "position", self.slot)

    def on__own_point(self) -> Value:
        out = self.out
        if self.kind.role == "cell":
            return out.call(out.get_attribute(self.get_space(), "_centre"), [self.get_here()])
        return bins.load_point(out, binding(out, "column", self.kind, POSITION), self.slot)

    def on__free_point(self, place: Value) -> Value:
        return self.by_type(RoundContext._free_point, place)

    def on__set_position(self, point: Value) -> None:
        """Write to a back buffer, since even the running agent reads where it was."""
        self.effects.written.add(POSITION)
        self.effects.read_on_others.add(POSITION)
        words = self.coordinates(point)
        start = binding(self.out, "own", self.effects, POSITION) + self.slot * (8 * len(words))
        for axis, word in enumerate(words):
            self.out.store_word(start + 8 * axis, word)

    def on__search(self, kind: Value, *search: Value) -> Value:
        def header_of(cls: Value) -> Value:
            self.effects.binned.add(binned := self.kind_named(cls))
            return integer(binding(self.out, "bins", binned))

        header = self.out.dispatch(kind, header_of)
        return self.out.call_function(bins.search, [self.get_space(), header, *search], {})
