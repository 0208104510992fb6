"""Ranges, generators and inner functions.

A generator is never an object. The loop over it is written in place of each of its `yield`s.
"""

from collections.abc import Hashable
from types import FunctionType, GeneratorType
from typing import TYPE_CHECKING, Any

from pdes.heap import converters
from pdes.jit import ir
from pdes.jit.ir import Operand, is_known
from pdes.jit.types.numbers import INT, integer
from pdes.jit.types.tuples import Tuple, pack, position, unpack
from pdes.jit.values import Consume, Convert, Keywords, Type, Unsupported, Value

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

SHORT = 1000  # the turns of a loop that needs no safepoint
BOUNDS = ("start", "stop", "step")


class Range(Type):
    cls = range
    words = (ir.INT,) * 3

    def converter(self, convert: Convert) -> Any:
        bounds = convert(Tuple([INT] * 3))
        return converters.Mapped(
            range, bounds, lambda x: (x.start, x.stop, x.step), lambda x: range(*x)
        )

    def sample(self) -> Any:
        return range(1)

    def length(self, out: "Builder", value: Value) -> Operand:
        if value.is_known():
            return len(range(*value.words))
        return out.library("iterables.range_length", *map(integer, value.words)).word

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if name in BOUNDS:
            return integer(value.words[BOUNDS.index(name)])
        return super().get_attribute(out, value, name)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        if index.type.cls is slice:
            raise Unsupported("a slice of a range is not supported: write the range that you want")
        start, _, step = value.words
        return integer(
            start + step * position(out, out.to_int(index), out.length(value), "range object")
        )

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        start, stop, step = map(integer, value.words)
        may_be_long = out.is_checked and not (value.is_known() and out.length(value) < SHORT)

        def counted(item: Value) -> None:
            if may_be_long:
                out.count_iteration()
            consume(item)

        if is_known(step.word) and step.word == 1:
            out.iterate(out.library("iterables.count_up", start, stop), counted)
        else:
            count = integer(out.length(value))
            out.iterate(out.library("iterables.count_by", start, step, count), counted)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        if item.type.cls is not int:
            return super().contains(out, value, item)
        return out.library("iterables.range_contains", value, integer(out.to_int(item))).word

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if a.type == b.type:
            raise Unsupported("comparing ranges is not supported: compare their bounds")
        return None


RANGE = Range()


class Captured(Type):
    """Code with values that it has captured, whose words it has. `code` is a `syntax.Code`."""

    def __init__(self, code: Any, captured: Tuple) -> None:
        self.code, self.captured, self.words = code, captured, captured.words
        self.is_transient = code.parent is not None or captured.is_transient

    @property
    def family(self) -> Hashable:
        return self.cls, self.code

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Captured) and (self.family, self.captured) == (
            other.family,
            other.captured,
        )

    def __hash__(self) -> int:
        return hash(self.family)

    def merge(self, other: Any) -> Type:
        captured: Any = self.captured.merge(other.captured)
        return type(self)(self.code, captured)

    def convert(self, out: "Builder", value: Value) -> Value:
        return Value(
            self, *out.convert(Value(value.type.captured, *value.words), self.captured).words
        )

    def values(self, value: Value) -> list[Value]:
        return unpack(Value(self.captured, *value.words))

    @classmethod
    def of(cls, code: Any, values: list[Value]) -> Value:
        packed = pack(values)
        return Value(cls(code, packed.type), *packed.words)


class Generator(Captured):
    """A call of a generator function, or a generator expression. It has captured its arguments."""

    cls = GeneratorType
    is_used_up = True

    def stored(self) -> Type:
        raise Unsupported("a generator cannot be kept: keep list(...) of it")

    def sample(self) -> Any:
        return iter(())

    def length(self, out: "Builder", value: Value) -> Operand:
        raise Unsupported("a generator has no len: make it a list, or for agents use ctx.crowd")

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        out.unit.inline(out, self.code, self.values(value), consume)


class Closure(Captured):
    """A lambda or an inner function. It has captured its defaults, and each call is inlined."""

    cls = FunctionType

    def stored(self) -> Type:
        raise Unsupported("an inner function cannot be kept or sent: move it to the module")

    def sample(self) -> Any:
        return len

    def call(self, out: "Builder", value: Value, args: list[Value], keywords: Keywords) -> Value:
        return out.unit.call_code(out, self.code, self.values(value), args, keywords)
