"""Tuples. One of a known length is just its items' words, and any other is a block."""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from pdes.heap import containers, converters
from pdes.jit import ir
from pdes.jit.ir import Operand, is_known
from pdes.jit.types.blocks import Buffer
from pdes.jit.types.members import class_attribute, operator_method
from pdes.jit.types.numbers import BOOL, FALSE, TRUE, Number, integer, known_of
from pdes.jit.values import (
    MIRRORED,
    NONE,
    OPERATORS,
    Cell,
    Consume,
    Convert,
    Keywords,
    Type,
    Unsupported,
    Value,
    bound,
    join,
    join_all,
    members_of,
    reading,
)

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

MAX_LENGTH = 16  # of a constant that is held as its items
MAX_DEPTH = 8
SEARCHES = ("count", "index")


class Tuple(Type):
    """A tuple, or a named tuple of the class `cls`, with a type for each item."""

    def __init__(self, items: Iterable[Type], cls: Any = tuple) -> None:
        self.items, self.cls = tuple(items), cls
        self.words = tuple(word for item in self.items for word in item.words)
        self.is_transient = any(item.is_transient for item in self.items)
        self.is_used_up = any(item.is_used_up for item in self.items)
        inner = [x for item in self.items for x in members_of(item) if isinstance(x, Tuple)]
        self.depth: int = 1 + max((x.depth for x in inner), default=0)
        if self.depth > MAX_DEPTH:
            raise Unsupported("a tuple that holds ever deeper tuples is not supported: use a class")

    @property
    def family(self) -> Hashable:
        return self.cls

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and (self.cls, self.items) == (other.cls, other.items)

    def __hash__(self) -> int:
        return hash((self.cls, len(self.items)))

    def merge(self, other: Any) -> Type:
        if type(other) is AnyTuple:
            return other.merge(self)
        if len(other.items) != len(self.items):
            # The same place must make the same type each time, or types would never settle.
            out, key = reading.out, ("join", max(self.depth, other.depth))
            return (out.remembered(key, AnyTuple) if out else AnyTuple()).merge(self).merge(other)
        return type(self)(map(join, self.items, other.items), self.cls)

    def convert(self, out: "Builder", value: Value) -> Value:
        items = map(out.convert, unpack(value), self.items)
        return Value(self, *(word for item in items for word in item.words))

    def stored(self) -> Type:
        return type(self)([item.stored() for item in self.items], self.cls)

    def parts(self) -> Iterable[Type]:
        return self.items

    def converter(self, convert: Convert) -> Any:
        return converters.Items(self.cls, list(map(convert, self.items)))

    def sample(self) -> Any:
        return ()

    def length(self, out: "Builder", value: Value) -> Operand:
        return len(self.items)

    def hash(self, out: "Builder", value: Value) -> Operand:
        total: Operand = 0
        for item in unpack(value):
            total = (total + out.hash(item) + 1) * containers.HASH_MULTIPLIER
            total = int(ir.code_of(total)) if is_known(total) else total
        return total

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        fields = getattr(self.cls, "_fields", ())
        if name in fields:
            return unpack(value)[fields.index(name)]
        if name in SEARCHES or (fields and name == "_replace"):
            return bound(value, name)
        return class_attribute(out, value, name, self.cls.__mro__)

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        if name in SEARCHES:
            return out.library(f"iterables.{name}", value, *args, **keywords)
        if args or not set(keywords) <= set(self.cls._fields):
            raise Unsupported(f"`_replace` takes fields of {self.cls.__name__} by name")
        fields = dict(zip(self.cls._fields, unpack(value), strict=True)) | keywords
        return pack(list(fields.values()), self.cls)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        items = unpack(value)
        if index.type.cls is slice:
            bounds = [None if x.type is NONE.type else known_of(x, 0.5) for x in unpack(index)]
            if float not in map(type, bounds) and bounds[2] != 0:
                return pack(items[slice(*bounds)])
            return out.get_item(of_any_length(out, value), index)
        chosen = position(out, out.to_int(index), len(items), "tuple")
        if is_known(chosen):
            return items[chosen]
        return self.item_at(out, items, chosen)

    def item_at(self, out: "Builder", items: list[Value], index: Operand) -> Value:
        of = join_all(item.type for item in items)
        first, *others = [out.convert(item, of) for item in items]
        words = first.words
        for number, item in enumerate(others, 1):
            pairs = zip(item.words, words, strict=True)
            words = tuple(
                x if ir.is_same(x, y) else out.select(index == number, x, y) for x, y in pairs
            )
        return Value(of, *words)

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        items = unpack(value)
        if len(items) > 1 and all(item.words and item.type == items[0].type for item in items):
            out.iterate(out.library("iterables.by_index", value), consume)
            return
        for item in items:
            consume(item)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        def search(items: list[Value]) -> Value:
            if not items:
                return FALSE
            return out.choose(
                out.same_item(items[0], item), lambda: TRUE, lambda: search(items[1:])
            )

        items = unpack(value)
        if all(type(x.type) is Number for x in [*items, item]):  # no comparison needs to wait
            found: Operand = False
            for each in items:
                found |= out.same_item(each, item)
            return found
        return search(items).word

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if self.cls is not tuple and (found := operator_method(out, symbol, a, b)):
            return found
        if symbol == "*":
            items, count = (a, b) if isinstance(a.type, Tuple) else (b, a)
            if count.type.cls not in (int, bool):
                return None
            if known_of(count, MAX_LENGTH + 1) * len(items.type.items) <= MAX_LENGTH:
                return pack(unpack(items) * known_of(count, 0))
            return out.binary("*", of_any_length(out, items), count)
        if not (type(a.type) is type(b.type) is Tuple):
            return None
        if symbol == "+":
            return pack(unpack(a) + unpack(b))
        return compare(out, symbol, unpack(a), unpack(b)) if symbol in MIRRORED else None


class Slice(Tuple):
    """The start, stop and step of a slice, each an int or None."""

    def check_convertible(self) -> NoReturn:
        raise Unsupported("a slice cannot be kept or passed to Python: keep its two ends")

    def stored(self) -> Type:
        self.check_convertible()


class AnyTuple(Buffer):
    """A tuple whose length varies. `pdes.jit.library.sequences` has most of its operations."""

    cls = tuple

    def __init__(self, item: Cell | None = None) -> None:
        super().__init__(item or Cell(), None)

    @property
    def family(self) -> Hashable:
        return tuple

    def __hash__(self) -> int:
        return 2

    def shape(self) -> int:
        return Buffer(self.item, self).shape()

    def merge(self, other: Any) -> Type:
        if type(other) is AnyTuple:
            return super().merge(other)
        for item in other.items:
            self.item.add(item.stored())
        return self

    def convert(self, out: "Builder", value: Value) -> Value:
        if type(value.type) is AnyTuple:
            return Value(self, value.word)
        items = unpack(value)
        self.merge(value.type)
        made = self.new(out, len(items)) if items else self.empty(out)
        for index, item in enumerate(items):
            self.write(out, made, index, item, is_new=True)
        return made

    def new_converter(self, is_shareable: bool) -> Any:
        return containers.Tuple(tuple, is_shareable)

    def link(self, converter: Any, convert: Convert) -> None:
        converter.link(self.shape(), self.buffer_converter(convert))

    def hash(self, out: "Builder", value: Value) -> Operand:
        return out.library("sequences.hash_items", value).word

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        return (
            bound(value, name) if name in SEARCHES else Type.get_attribute(self, out, value, name)
        )

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        return out.library(f"iterables.{name}", value, *args, **keywords)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        if index.type.cls is slice:
            return out.library("sequences.tuple_slice", value, index)
        return self.read(out, value, position(out, out.to_int(index), out.length(value), "tuple"))

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        Type.set_item(self, out, value, index, new)

    def delete_item(self, out: "Builder", value: Value, index: Value) -> None:
        Type.delete_item(self, out, value, index)

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        out.iterate(
            out.library("sequences.items_of", Value(Buffer(self.item, self), value.word)), consume
        )

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if symbol == "*" and {a.type.cls, b.type.cls} <= {tuple, int, bool}:
            items, count = (a, b) if a.type.cls is tuple else (b, a)
            return out.library("sequences.tuple_repeat", items, count)
        if not all(issubclass(x.type.cls, tuple) for x in (a, b)):
            return None
        if symbol == "+":
            return out.library("sequences.tuple_concatenate", a, b)
        if symbol in ("==", "!="):
            same = out.library("sequences.are_equal", a, b).word
            return Value(BOOL, same if symbol == "==" else ir.negate(same))
        return ordered(out, symbol, a, b) if symbol in MIRRORED else None


def pack(items: Sequence[Value], cls: Any = tuple) -> Value:
    of = (Slice if cls is slice else Tuple)([item.type for item in items], cls)
    return Value(of, *(word for item in items for word in item.words))


def unpack(value: Value) -> list[Value]:
    words = iter(value.words)
    return [Value(item, *(next(words) for _ in item.words)) for item in value.type.items]


def of_any_length(out: "Builder", value: Value) -> Value:
    return out.remembered("any length", AnyTuple).convert(out, value)


def position(out: "Builder", index: Operand, size: Operand, what: str) -> Operand:
    """Check an index, and return it as one from the start."""
    found = index + out.select(index < 0, size, 0)
    if is_known(size) and (is_known(found) or not size):
        outside = not size or not 0 <= found < size
    else:
        outside = out.unsigned("icmp uge", found, size)
    out.fail_if(outside, index_error(what))
    return found


@functools.cache
def index_error(what: str) -> Callable[[], IndexError]:
    return functools.partial(IndexError, f"{what} index out of range")


def compare(out: "Builder", symbol: str, ours: list[Value], theirs: list[Value]) -> Value:
    """Compare two tuples as Python does: by the first items that differ, or else by length."""
    if not (ours and theirs):
        return Value(BOOL, OPERATORS[symbol](len(ours), len(theirs)))

    def decide() -> Value:
        if symbol in ("==", "!="):
            return Value(BOOL, symbol == "!=")
        return out.binary(symbol, ours[0], theirs[0])

    same = out.same_item(ours[0], theirs[0])
    return out.choose(same, lambda: compare(out, symbol, ours[1:], theirs[1:]), decide)


def ordered(out: "Builder", symbol: str, a: Value, b: Value) -> Value:
    """Translate `<` and the like between two sequences of any length."""
    index = out.library("sequences.first_difference", a, b)
    sizes = out.length(a), out.length(b)
    return out.choose(
        (index.word < sizes[0]) & (index.word < sizes[1]),
        lambda: out.binary(symbol, out.get_item(a, index), out.get_item(b, index)),
        lambda: out.binary(symbol, *map(integer, sizes)),
    )
