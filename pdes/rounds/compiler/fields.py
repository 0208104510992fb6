"""The type of a member of a world, whose fields are loads and stores on columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.types.arrays import Array, start_of
from pdes.jit.types.enums import Member
from pdes.jit.types.members import MISSING, class_attribute, look_up
from pdes.jit.types.numbers import BOOL, FLOAT, INT, built_in, integer
from pdes.jit.types.objects import WithMethods
from pdes.jit.types.tuples import pack
from pdes.jit.values import NONE, UNSET, Unsupported, Value, members_of
from pdes.rounds.compiler import rebinding
from pdes.rounds.compiler.effects import Binding, StepEffects
from pdes.rounds.kinds import NO_FLOAT_BITS, NO_INT, POSITION, Kind, out_of_range, type_mismatch
from pdes.rounds.views import engine_attributes, not_own_message

if TYPE_CHECKING:
    from pdes.rounds.compiler.program import RoundUnit


@contextmanager
def as_unsupported() -> Iterator[None]:
    """Turn a `ModelError` into `Unsupported`, to which the translator adds the user's line.

    So the checks that the reference engine makes as it runs are made here once, when compiling.
    """
    try:
        yield
    except ModelError as error:
        raise Unsupported(str(error).rstrip(".")) from None


def unit_of(out: Any) -> "RoundUnit":
    return out.unit


def step_word(out: Builder, offset: int, kind: str = ir.INT) -> Operand:
    """Load a word of the frame that stays as it is during a step."""
    return out.load_word(kind, out.frame + offset, is_fixed=True)


def binding(out: Builder, what: str, subject: Any, name: str = "") -> Operand:
    """Load the frame's word for a `Binding`."""
    return step_word(out, unit_of(out).offset_of(Binding(what, subject, name)))


def engine_item(out: Builder, kind: Kind, name: str, slot: Operand, dtype: str) -> Value:
    """Load from one of the engine's own columns, such as `<cell>`."""
    return item(out, binding(out, "column", kind, name), slot, np.zeros((), dtype), False)


def item(out: Builder, column: Operand, slot: Operand, default: Any, is_own: bool) -> Value:
    """Read one row of a column. A number of any dtype becomes a built-in one."""
    address, dtype = column + slot * default.nbytes, default.dtype.name
    if default.ndim:
        return Value(Array(dtype, default.ndim, is_own), 0, address, *default.shape)
    word = out.load(dtype, address, is_fixed=not is_own)  # all but its own fields are a snapshot
    return Value({"bool": BOOL, "float64": FLOAT}.get(dtype, INT), word)


def id_of(out: Builder, kind: Kind, slot: Operand) -> Value:
    return integer(slot) if kind.role == "cell" else engine_item(out, kind, "<id>", slot, "int64")


def engine_attribute(out: Builder, kind: Kind, name: str, slot: Operand) -> Value:
    """Read the `id`, `cell` or `position` of a member that is not the running one."""
    if name == "position":
        column = binding(out, "column", kind, POSITION)
        return item(out, column, slot, np.zeros(kind.dimensions), False)
    return (
        id_of(out, kind, slot) if name == "id" else engine_item(out, kind, "<cell>", slot, "int32")
    )


def converted(out: Builder, kind: Kind, name: str, value: Value, bounded: bool = True) -> Value:
    """Return a number as its field would hold it. If `bounded`, check its range."""
    with as_unsupported():
        dtype = (kind.field if name in kind.tuples else kind.number_field)(name).dtype
    holder, is_enum = f"{kind.name}.{name}", kind.is_plain_enum(name)
    allowed = kind.enums[name] if is_enum else {"b": bool, "f": int | float}.get(dtype.kind, int)
    allowed = allowed | None if name in kind.optional else allowed

    def mismatch(what: Any) -> ModelError:
        if is_enum:
            return kind.enum_mismatch(name, str(what))
        return ModelError(type_mismatch(holder, dtype, str(what)))

    def convert(member: Value) -> Value:
        of = member.type
        if not issubclass(of.cls, allowed):
            out.fail(mismatch, built_in(member) if of.cls is float else out.constant(str(of)))
        if of is NONE.type:
            return out.constant(kind.convert(name, None))
        if dtype.kind == "f":
            return Value(FLOAT, out.to_float(member))
        whole = integer(member.word if is_enum else out.to_int(member))
        if bounded and dtype.kind in "iu" and (dtype.name != "int64" or name in kind.optional):
            low, high = int(np.iinfo(dtype).min) + (name in kind.optional), int(np.iinfo(dtype).max)
            outside = (whole.word < low) | (whole.word > high)
            out.fail_if(outside, lambda number: out_of_range(holder, dtype, number), whole)
        return whole

    if not any(issubclass(each.cls, allowed) for each in members_of(value.type)):
        raise Unsupported(str(mismatch(value.type)).rstrip("."))
    return out.dispatch(value, convert)


def as_read(out: Builder, kind: Kind, name: str, stored: Value) -> Value:
    """Translate `Kind.as_read`."""
    if name in kind.tuples:
        row, is_own = start_of(stored), stored.type.writable
        items = [item(out, row, index, x, is_own) for index, x in enumerate(kind.defaults[name])]
        return pack(items, kind.tuples[name])
    found = Value(Member(kind.enums[name]), stored.word) if name in kind.enums else stored
    if name not in kind.optional:
        return found
    is_none = out.to_bits(stored.word) == (NO_FLOAT_BITS if stored.type == FLOAT else NO_INT)
    return out.choose(is_none, lambda: NONE, lambda: found)


@dataclass(frozen=True)
class Row(WithMethods):
    """A member of `kind`, as the step with these `effects` sees it. Its word is its slot.

    Only the running member `is_own`, and has a second word: the places of `rebinding`. Any other
    shows its fields as the step began.
    """

    kind: Kind
    effects: StepEffects
    is_own: bool = False

    @property
    def words(self) -> tuple[str, ...]:  # type: ignore[override]
        return (ir.INT,) * (1 + self.is_own)

    @property
    def cls(self) -> Any:
        return self.kind.cls

    def check_convertible(self) -> None:
        raise Unsupported(f"{self} cannot be sent or passed to Python: use its id, or its fields")

    def identical(self, out: Builder, a: Value, b: Value) -> Operand:
        if a.type != b.type:
            raise Unsupported("ctx gives copies, which are never self: compare the id with ctx.id")
        return a.word == b.word

    def has_attribute(self, name: str) -> bool:
        kind = self.kind
        if name in engine_attributes(kind) and not self.is_own:
            return True
        return name in kind.defaults or name in kind.constants or hasattr(kind.cls, name)

    def get_attribute(self, out: Builder, value: Value, name: str) -> Value:
        kind, effects, slot = self.kind, self.effects, value.word
        if name in kind.constants:
            return out.constant(kind.constants[name])
        if name in engine_attributes(kind) and not self.is_own:
            return engine_attribute(out, kind, name, slot)
        if name not in kind.defaults and look_up(name, kind.cls.__mro__) is not MISSING:
            return class_attribute(out, value, name, kind.cls.__mro__)
        with as_unsupported():
            default = kind.field(name)
        if self.is_own and default.ndim and name not in kind.tuples:
            effects.written.add(name)  # its items may be
        if kind.role == "cell" and not self.is_own:
            effects.cell_fields.add(name)
        if kind is effects.kind and not self.is_own:
            effects.read_on_others.add(name)
        found = item(out, self.column(out, name), slot, default, self.is_own)
        if self.is_own and default.ndim and name in unit_of(out).rebound(effects).get():
            return rebinding.current(out, rebinding.place_of(kind, value.words[1], name), found)
        return as_read(out, kind, name, found)

    def column(self, out: Builder, name: str) -> Operand:
        if self.is_own:
            return binding(out, "own", self.effects, name)
        return binding(out, "column", self.kind, name)

    def set_attribute(self, out: Builder, value: Value, name: str, new: Value) -> None:
        kind, member = self.kind, look_up(name, self.cls.__mro__)
        if not self.is_own:
            raise Unsupported(not_own_message(kind, name))
        if new.type is UNSET:
            raise Unsupported(f"{kind.name}.{name} is a column, and cannot be deleted")
        if isinstance(member, property) and member.fset:
            out.call_function(member.fset, [value, new], {})
            return
        with as_unsupported():
            kind.require_assignable(name)
        self.effects.written.add(name)
        default = kind.defaults[name]
        address = self.column(out, name) + value.word * default.nbytes
        if name in kind.tuples:
            out.dispatch(new, partial(store_tuple, out, kind, name, address))
        elif default.ndim:
            unit_of(out).rebound(self.effects).add(frozenset({name}))
            place = rebinding.place_of(kind, value.words[1], name)
            out.dispatch(new, partial(rebinding.rebind, out, kind, name, place))
        else:
            out.store(default.dtype.name, address, converted(out, kind, name, new).word)

    set_plainly = set_attribute

    def rebound_fields(self, out: Builder, own: Value) -> list[tuple[Operand, Value]]:
        """Return the place and the row of the column, for each array that the step assigns."""
        return [
            (
                rebinding.place_of(self.kind, own.words[1], name),
                item(out, self.column(out, name), own.word, self.kind.defaults[name], True),
            )
            for name in sorted(unit_of(out).rebound(self.effects).get())
        ]


def store_tuple(out: Builder, kind: Kind, name: str, address: Operand, new: Value) -> None:
    default = kind.defaults[name]
    if not issubclass(new.type.cls, tuple):
        raise Unsupported(str(kind.array_mismatch(name, str(new.type))).rstrip("."))
    wrong = partial(kind.array_mismatch, name, "one of another length")
    out.fail_if(out.length(new) != len(default), wrong)
    for index in range(len(default)):
        number = converted(out, kind, name, out.get_item(new, integer(index)))
        out.store(default.dtype.name, address + index * default.itemsize, number.word)
