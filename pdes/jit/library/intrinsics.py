"""Marks for the library's functions, and the operations that the translator writes itself."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from pdes.jit import ir
from pdes.jit.flow import NO_VALUE
from pdes.jit.types import containers, tuples
from pdes.jit.types.blocks import Buffer
from pdes.jit.types.known import in_memory
from pdes.jit.types.members import is_generated, own_method
from pdes.jit.types.numbers import BOOL, FLOAT, LIBM, integer, nan_error
from pdes.jit.types.tuples import AnyTuple, Tuple, pack, unpack
from pdes.jit.values import Unsupported, Value

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

F = TypeVar("F")


def marked(name: str) -> Callable[[F], F]:
    def mark(function: F) -> F:
        setattr(function, name, True)
        return function

    return mark


changes = marked("changes")  # a method that changes its container
checked = marked("is_checked")  # it does arithmetic on the user's numbers
inlined = marked("is_inlined")
rare = marked("is_rare")  # so LLVM does not inline it


def intrinsic(translate: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function whose calls `translate(out, *values)` writes."""

    @functools.wraps(translate)
    def stand_in(*args: Any) -> Any:
        raise RuntimeError(f"{translate.__name__} exists only in compiled code")

    stand_in.translate = translate  # type: ignore[attr-defined]
    return stand_in


@intrinsic
def unset(out: "Builder") -> Value:
    """Return no value, for a variable that a loop will set."""
    return NO_VALUE


@intrinsic
def refuse(out: "Builder", reason: Value) -> None:
    raise Unsupported(reason.type.value)


@intrinsic
def as_int(out: "Builder", number: Value) -> Value:
    return integer(out.to_int(number))


@intrinsic
def position(out: "Builder", index: Value, size: Value, what: Value) -> Value:
    """Check an index, and return it as one from the start."""
    return integer(tuples.position(out, out.to_int(index), size.word, what.type.value))


@intrinsic
def same_item(out: "Builder", a: Value, b: Value) -> Value:
    return Value(BOOL, out.same_item(a, b))


@intrinsic
def hash_of(out: "Builder", key: Value) -> Value:
    return integer(out.hash(key))


@intrinsic
def shift_right(out: "Builder", word: Value, count: Value) -> Value:
    """Shift in zeros."""
    return integer(out.unsigned("lshr", word.word, count.word))


@intrinsic
def is_below(out: "Builder", a: Value, b: Value) -> Value:
    """Compare two words as unsigned numbers."""
    return Value(BOOL, out.unsigned("icmp ult", a.word, b.word))


@intrinsic
def float_bits(out: "Builder", number: Value) -> Value:
    return integer(out.to_bits(number.word))


@intrinsic
def c_function(out: "Builder", name: Value, *numbers: Value) -> Value:
    """Call a function of doubles: LLVM's own, or one of the C library's, with no checks."""
    traits = "" if name.type.value.startswith("llvm.") else LIBM
    words = map(out.to_float, numbers)
    return Value(FLOAT, out.native(ir.FLOAT, name.type.value, *words, traits=traits))


@intrinsic
def reject_nan(out: "Builder", key: Value) -> None:
    """Raise if a key for sorting is, or holds, a NaN. Its place depends on the algorithm."""

    def check(member: Value) -> None:
        of = member.type
        if of.words == (ir.FLOAT,):
            out.fail_if(member.word != member.word, nan_error)
        elif type(of) is Tuple:
            for item in unpack(member):
                out.dispatch(item, check)
        elif of.cls in (tuple, list):
            out.library("sorting.reject_nans", member)
        elif is_generated(own_method(of.cls, "__lt__")):
            out.binary("<", member, member)

    out.dispatch(key, check)


# Buffers


@intrinsic
def new_buffer(out: "Builder", like: Value, count: Value) -> Value:
    return like.type.new(out, count.word)


@intrinsic
def empty_buffer(out: "Builder", like: Value) -> Value:
    return like.type.empty(out)


@intrinsic
def put_new(out: "Builder", buffer: Value, index: Value, item: Value) -> None:
    """Put an item in a place that holds none."""
    buffer.type.write(out, buffer, index.word, item, is_new=True)


@intrinsic
def move_items(
    out: "Builder", target: Value, to: Value, source: Value, start: Value, count: Value
) -> None:
    out.runtime(ir.INT, "move_items", target.word, to.word, source.word, start.word, count.word)


@intrinsic
def copy_items(
    out: "Builder", target: Value, to: Value, source: Value, start: Value, count: Value
) -> None:
    """Copy items to empty places. The two buffers' items become one type."""
    target.type.item.unite(source.type.item)
    words = target.word, to.word, source.word, start.word, count.word
    out.runtime(ir.INT, "copy_items", out.frame, *words)


@intrinsic
def new_tuple(out: "Builder", count: Value) -> Value:
    """Return the buffer of a new tuple. Each item must be put in before `as_tuple`."""
    of = out.remembered("tuple", AnyTuple)
    return Value(Buffer(of.item, of), of.new(out, count.word).word)


@intrinsic
def as_tuple(out: "Builder", buffer: Value) -> Value:
    return Value(buffer.type.owner, buffer.word)


@intrinsic
def new_like(out: "Builder", container: Value) -> Value:
    """Return an empty container of the same type."""
    return container.type.new(out)


@intrinsic
def view(out: "Builder", table: Value, part: Value) -> Value:
    return Value(containers.View(table.type, part.type.value), table.word)


@intrinsic
def items_at(out: "Builder", sequences: Value, index: Value) -> Value:
    """Return a tuple of the item at `index` in each of a tuple of sequences."""
    return pack([out.get_item(each, index) for each in unpack(sequences)])


@intrinsic
def unordered(out: "Builder", items: Value) -> Value:
    """Return something to loop over, where the order cannot matter. So it may be a set."""

    def entries(member: Value) -> Value:
        if member.type.cls not in (set, frozenset):
            return member
        table = in_memory(out, member)
        return Value(containers.View(table.type, "keys"), table.word)

    return out.dispatch(items, entries)
