"""Lists, deques, dicts and sets. Their methods are the classes in `pdes.jit.library`.

Two containers of one class become one type as soon as a variable or a field may hold either. So a
container's items have one layout, whichever code made it.
"""

import importlib
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.heap import containers
from pdes.heap.block import HEADER
from pdes.jit import ir
from pdes.jit.ir import Operand
from pdes.jit.types.blocks import Buffer, Changeable, shape_for
from pdes.jit.types.members import MISSING, STEMS, look_up, own_method
from pdes.jit.types.numbers import BOOL, INT, integer
from pdes.jit.types.tuples import ordered
from pdes.jit.values import (
    MIRRORED,
    NONE,
    Cell,
    Consume,
    Convert,
    Keywords,
    Type,
    Unsupported,
    Value,
    bound,
)

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

METHODS = {
    list: "lists.List",
    deque: "deques.Deque",
    dict: "dicts.Dict",
    OrderedDict: "dicts.OrderedDict",
    defaultdict: "dicts.DefaultDict",
    Counter: "dicts.Counter",
    set: "sets.Set",
    frozenset: "sets.FrozenSet",
}
# The library's other special methods are right only behind their operators.
CALLED_BY_NAME = ("__contains__", "__delitem__", "__getitem__", "__iter__", "__setitem__")
REFLECTING = (OrderedDict, defaultdict)  # `|` with a dict on the left gives one of these


class Container(Changeable):
    """A container of the class `cls`. Its block has `buffers`, and then the words `NUMBERS`."""

    NUMBERS: tuple[str, ...] = ("_size",)

    def __init__(self, cls: Any) -> None:
        super().__init__()
        self.cls, self.item = cls, Cell()
        self.buffers = {"_items": Buffer(self.item, self)}
        module, name = METHODS[cls].split(".")
        self.methods = getattr(importlib.import_module(f"pdes.jit.library.{module}"), name).__mro__

    @property
    def family(self) -> Hashable:
        return self.cls

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Container) and self.item.root() is other.item.root()

    def __hash__(self) -> int:
        return hash(self.cls)

    def merge(self, other: Any) -> Type:
        for name in "is_changed", "has_constants", "has_own":
            getattr(self, name).unite(getattr(other, name))
        for name, buffer in self.buffers.items():
            buffer.merge(other.buffers[name])
        return self

    def parts(self) -> Iterable[Type]:
        return [buffer.item.root().known for buffer in self.buffers.values()]

    def shape(self) -> int:
        kinds = [ir.REF] * len(self.buffers) + [ir.INT] * len(self.NUMBERS)
        return shape_for(kinds, self.parts(), self)

    def new_converter(self, is_shareable: bool) -> Any:
        return containers.List(list, False)

    def link(self, converter: Any, convert: Convert) -> None:
        converter.link(self.shape(), self.buffers["_items"].buffer_converter(convert))

    def new(self, out: "Builder") -> Value:
        """Make an empty container."""
        self.has_own.add(True)
        made, empty = Value(self, out.allocate(out.later(self.shape))), out.unit.empty_block(out)
        for name, buffer in self.buffers.items():
            out.store_words(Value(buffer, empty), [self.address(made, name)], is_new=True)
        return made

    def address(self, value: Value, name: str) -> Operand:
        return value.word + (HEADER + 8 * [*self.buffers, *self.NUMBERS].index(name))

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        is_ours = not out.scope.is_users
        if is_ours and (name in self.buffers or name in self.NUMBERS):
            return Value(
                self.buffers.get(name, INT), out.load_word(ir.INT, self.address(value, name))
            )
        method = look_up(name, self.methods[:-1])
        is_public = hasattr(self.cls, name) and (not name.startswith("_") or name in CALLED_BY_NAME)
        if not self.has(name) or not (is_ours or is_public):
            return super().get_attribute(out, value, name)
        if isinstance(method, property):
            return out.call_function(method.fget, [value], {})
        return bound(value, name)

    def set_attribute(self, out: "Builder", value: Value, name: str, new: Value) -> None:
        if out.scope.is_users:
            raise Unsupported(f"setting `.{name}` of {self} is not supported")
        new = new if name in self.buffers else integer(out.to_int(new))
        out.store_words(new, [self.address(value, name)], is_new=False)

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        method = look_up(name, self.methods[:-1])
        if not self.has(name):
            self.lacks(out, name, f"`{name}` on")
        if getattr(method, "changes", False):
            self.note_change(out, value)
        return out.call_function(method, [value, *args], keywords)

    def has(self, name: str) -> bool:
        return look_up(name, self.methods[:-1]) not in (MISSING, None)

    def length(self, out: "Builder", value: Value) -> Operand:
        return out.load_word(ir.INT, self.address(value, "_size"))

    def by_index(
        self, out: "Builder", name: str, value: Value, index: Value, *rest: Value
    ) -> Value:
        """Translate `__getitem__` and the like, which have methods of their own for a slice."""
        if index.type.cls is slice and not self.has(f"{name}_slice"):
            out.mistake(TypeError, f"{self} has no slices")
        name = f"{name}_slice" if index.type.cls is slice else f"__{name}item__"
        return self.call_method(out, value, name, [index, *rest], {})

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        return self.by_index(out, "get", value, index)

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        self.by_index(out, "set", value, index, new)

    def delete_item(self, out: "Builder", value: Value, index: Value) -> None:
        self.by_index(out, "del", value, index)

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        out.iterate(self.call_method(out, value, "__iter__", [], {}), consume)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        if self.has("__contains__"):
            return out.truth(self.call_method(out, value, "__contains__", [item], {}))
        return super().contains(out, value, item)

    def is_like(self, other: Type) -> bool:
        """Return whether Python compares this container with another by their contents."""
        return other.cls is self.cls

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if not (a.words and b.words):
            return None  # a constant puts itself in memory first
        if symbol == "*" and self.has("__mul__") and {a.type.cls, b.type.cls} & {int, bool}:
            ours, count = (a, b) if a.type is self else (b, a)
            return self.call_method(out, ours, "__mul__", [count], {})
        if a.type is not self or not self.is_like(b.type):
            return None
        if symbol in ("==", "!="):
            same = out.truth(self.call_method(out, a, "equals", [b], {}))
            return Value(BOOL, same if symbol == "==" else ir.negate(same))
        if self.has(f"__{STEMS[symbol]}__"):
            return self.call_method(out, a, f"__{STEMS[symbol]}__", [b], {})
        return (
            ordered(out, symbol, a, b) if symbol in MIRRORED and "_items" in self.buffers else None
        )

    def in_place(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        name = f"__i{STEMS[symbol]}__"

        def change(other: Value) -> Value:
            if self.gives_way(symbol, other.type):
                return out.binary(symbol, a, other)
            self.call_method(out, a, name, [other], {})
            return a

        return out.dispatch(b, change) if hasattr(self.cls, name) else None

    def gives_way(self, symbol: str, other: Type) -> bool:
        """Return whether Python computes `a += b` and the like as `a + b`, leaving `a` as it is."""
        return other.cls is np.ndarray or bool(own_method(other.cls, f"__r{STEMS[symbol]}__"))


class Deque(Container):
    NUMBERS = ("_size", "_head", "_limit", "_version")

    def new_converter(self, is_shareable: bool) -> Any:
        return containers.Deque(deque, False)


class Table(Container):
    """A dict or a set. `item` is the type of its keys, and `factory` is a `defaultdict`'s."""

    NUMBERS = ("_size", "_first", "_end", "_filled", "_version")

    def __init__(self, cls: Any, factory: Any = None) -> None:
        super().__init__(cls)
        self.factory, self.value = factory, Cell(NONE.type) if cls in (set, frozenset) else Cell()
        self.buffers = {
            "_slots": Buffer(Cell(INT), self),
            "_hashes": Buffer(Cell(INT), self),
            "_keys": Buffer(self.item, self),
            "_values": Buffer(self.value, self),
        }

    @property
    def family(self) -> Hashable:
        return self.cls, self.factory

    def new_converter(self, is_shareable: bool) -> Any:
        converter = containers.Dict(self.cls, False)
        converter.factory = self.factory
        return converter

    def link(self, converter: Any, convert: Convert) -> None:
        _, integers, keys, values = (x.buffer_converter(convert) for x in self.buffers.values())
        converter.link(self.shape(), keys, values)
        converter.integers = integers

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if name == "default_factory" and self.cls is defaultdict:
            return out.constant(self.factory)
        return super().get_attribute(out, value, name)

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        is_subclass_first = (symbol, a.type.cls) == ("|", dict) and b.type.cls in REFLECTING
        if is_subclass_first and a.words and b.words:
            return b.type.call_method(out, b, "__ror__", [a], {})
        return super().binary(out, symbol, a, b)

    def is_like(self, other: Type) -> bool:
        sets = (set, frozenset)
        return isinstance(other, Table) and (other.cls in sets) == (self.cls in sets)

    def gives_way(self, symbol: str, other: Type) -> bool:
        return self.cls is set and other.cls not in (set, frozenset)


def container_type(cls: Any, factory: Any = None) -> Container:
    """Return a new type of container, whose items have no type yet."""
    return Container(cls) if cls is list else Deque(cls) if cls is deque else Table(cls, factory)


def new_container(out: "Builder", cls: Any, factory: Any = None) -> Value:
    """Make an empty container, of the one type that this place in the code makes."""
    return out.remembered((cls, factory), lambda: container_type(cls, factory)).new(out)


class View(Type):
    """The `keys`, `values` or `items` of a dict of the type `table`."""

    words = (ir.REF,)

    def __init__(self, table: Table, part: str) -> None:
        self.table, self.part, self.cls = table, part, type(getattr({}, part)())

    @property
    def family(self) -> Hashable:
        return self.cls, self.table.family

    def __eq__(self, other: object) -> bool:
        return type(other) is View and (self.table, self.part) == (other.table, other.part)

    def __hash__(self) -> int:
        return hash(self.part)

    def merge(self, other: Any) -> Type:
        self.table.merge(other.table)
        return self

    def stored(self) -> Type:
        raise Unsupported(f"a view of a dict cannot be kept: keep list(d.{self.part}())")

    def sample(self) -> Any:
        return getattr({}, self.part)()

    def length(self, out: "Builder", value: Value) -> Operand:
        return self.table.length(out, value)

    def entries(self, out: "Builder", value: Value, is_reversed: bool) -> Value:
        args = [out.constant(self.part), out.constant(is_reversed)]
        return self.table.call_method(out, Value(self.table, value.word), "entries", args, {})

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        out.iterate(self.entries(out, value, False), consume)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        if self.part == "keys":
            return out.contains(Value(self.table, value.word), item)
        return super().contains(out, value, item)

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        def as_set(side: Value) -> Value:
            if side.type.cls not in (set, type({}.keys())):
                raise Unsupported(
                    f"`{symbol}` on a view of a dict is not supported: make it a set or list"
                )
            return out.call_function(set, [side], {})

        if symbol == "&" and b.type.cls is set:  # Python has the set go first
            a, b = b, a
        return out.binary(symbol, as_set(a), as_set(b))
