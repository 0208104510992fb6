"""The bases of the types whose values are blocks on the heap: records, and buffers of items."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pdes.heap import block, containers
from pdes.jit import ir
from pdes.jit.ir import Operand
from pdes.jit.values import (
    NEVER,
    Cell,
    Convert,
    Fact,
    Type,
    Unreachable,
    Unsupported,
    Value,
    positions,
    reachable,
)

if TYPE_CHECKING:
    from pdes.jit.builder import Builder


def shape_for(kinds: Sequence[str], held: Iterable[Type], owner: Type | None, tag: int = 0) -> int:
    """Return the header's `shape` for items of these words, which hold values of the types `held`.

    `owner` is the type whose changes are changes to the block, or None if it never changes.
    """
    if 8 * len(kinds) > block.MAX_STRIDE:
        raise Unsupported(f"{owner} holds too many separate numbers: keep them in a list")
    inside = reachable(held)
    is_frozen = not any(each.is_mutable() for each in [*inside, *filter(None, [owner])])
    is_cyclic = owner is not None and owner in inside
    return block.shape_of(8 * len(kinds), kinds.count(ir.REF), tag, is_frozen, is_cyclic)


class Heap(Type):
    """A value that is one reference to a block."""

    words = (ir.REF,)

    def shape(self) -> int:
        raise NotImplementedError

    def new_converter(self, is_shareable: bool) -> Any:
        """Return a converter that is not yet linked to those of its parts."""
        raise NotImplementedError

    def link(self, converter: Any, convert: Convert) -> None:
        raise NotImplementedError

    def check_convertible(self) -> None:
        pass

    def is_mutable_in_python(self) -> bool:
        return self.cls is not tuple

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        return a.word == b.word


class Changeable(Heap):
    """A block that compiled code may change, unless it is a constant.

    One of a type that no code changes is frozen, so snapshots and events share it.
    """

    def __init__(self) -> None:
        self.is_changed, self.has_constants, self.has_own = Fact(), Fact(), Fact()

    def is_mutable(self) -> bool:
        return bool(self.is_changed.root().known)

    def note_change(self, out: "Builder", value: Value) -> None:
        """Note that code changes a value of this type, and check that it is no constant."""
        message = (
            f"{self} that is constant cannot be changed: keep a copy in the state, and change that"
        )
        if self.has_constants.get():
            if not self.has_own.get():
                raise Unsupported(message)
            shape = out.load_word(ir.INT, value.word + block.SHAPE)
            out.fail_if(shape >> block.FROZEN_BIT & 1 != 0, lambda: TypeError(message))
        self.is_changed.add(True)

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        for value in a, b:  # a copy must then be another block
            if isinstance(value.type, Changeable):
                value.type.is_changed.add(True)
        return a.word == b.word


class Buffer(Heap):
    """A block of items of one type, with no checks. Only the library sees one.

    A place with no item holds zeros. `owner` is the container whose items they are.
    """

    def __init__(self, item: Cell, owner: Type | None) -> None:
        self.item, self.owner = item, owner

    @property
    def family(self) -> Any:
        return Buffer

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.item.root() is other.item.root()

    def __hash__(self) -> int:
        return 1

    def merge(self, other: Any) -> Type:
        self.item.unite(other.item)
        return self

    def parts(self) -> Iterable[Type]:
        return [self.item.root().known]

    def shape(self) -> int:
        return shape_for(self.item.root().known.words, self.parts(), self.owner)

    def buffer_converter(self, convert: Convert) -> Any:
        return containers.Buffer(convert(self.item.root().known), self.shape())

    def new(self, out: "Builder", count: Operand) -> Value:
        return Value(self, out.allocate(out.later(self.shape), count))

    def empty(self, out: "Builder") -> Value:
        return Value(self, out.unit.empty_block(out))

    def length(self, out: "Builder", value: Value) -> Operand:
        return out.load_word(ir.INT, value.word + block.COUNT)

    def address(self, value: Value, index: Operand) -> Operand:
        return value.word + block.HEADER + index * (8 * len(self.item.get().words))

    def read(self, out: "Builder", value: Value, index: Operand) -> Value:
        if self.item.get() is NEVER:
            raise Unreachable
        return out.load_value(self.item.get(), self.address(value, index))

    def write(self, out: "Builder", value: Value, index: Operand, new: Value, is_new: bool) -> None:
        new, start = self.item.accept(out, new), self.address(value, index)
        out.store_words(new, [start + at for at in positions(new.type.words)], is_new)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        return self.read(out, value, out.to_int(index))

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        self.write(out, value, out.to_int(index), new, is_new=False)

    def delete_item(self, out: "Builder", value: Value, index: Value) -> None:
        """Let go of an item's references, and leave zeros."""
        start, refs = self.address(value, out.to_int(index)), self.item.get().words.count(ir.REF)
        for number in range(refs):
            out.store_words(Value(self, 0), [start + 8 * number], is_new=False)
