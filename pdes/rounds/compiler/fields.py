"""The type of a member of a world, whose fields are loads and stores on columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.types.arrays import Array, start_of
from pdes.jit.types.enums import Member
from pdes.jit.types.members import MISSING, class_attribute, look_up
from pdes.jit.types.numbers import BOOL, FLOAT, INT, Number, integer
from pdes.jit.types.objects import WithMethods
from pdes.jit.values import UNSET, Unsupported, Value, members_of
from pdes.rounds.compiler.effects import Binding, StepEffects
from pdes.rounds.kinds import RESERVED, Kind, out_of_range, type_mismatch
from pdes.rounds.views import not_own_message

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


def converted(out: Builder, kind: Kind, name: str, value: Value, bounded: bool = True) -> Value:
    """Return a number as its field would hold it. If `bounded`, check its range."""
    with as_unsupported():
        dtype, holder = kind.number_field(name).dtype, f"{kind.name}.{name}"
    allowed = {"b": bool, "f": int | float}.get(dtype.kind, int)
    misfits = [each for each in members_of(value.type) if not issubclass(each.cls, allowed)]
    if misfits and len(misfits) == len(members_of(value.type)):
        raise Unsupported(type_mismatch(holder, dtype, str(value.type)))

    def convert(member: Value) -> Value:
        if member.type in misfits:
            shown = Value(Number(float), member.word) if member.type.cls is float else None
            shown = shown or out.constant(str(member.type))
            out.fail(lambda x: ModelError(type_mismatch(holder, dtype, str(x))), shown)
        return (
            Value(FLOAT, out.to_float(member)) if dtype.kind == "f" else integer(out.to_int(member))
        )

    number = out.dispatch(value, convert)
    if bounded and dtype.kind in "iu" and dtype.name != "int64":
        outside = (number.word < int(np.iinfo(dtype).min)) | (
            number.word > int(np.iinfo(dtype).max)
        )
        out.fail_if(outside, lambda x: out_of_range(holder, dtype, x), number)
    return number


@dataclass(frozen=True)
class Row(WithMethods):
    """A member of `kind`, as the step with these `effects` sees it. Its word is its slot.

    Only the running member `is_own`. Any other shows its fields as the step began.
    """

    kind: Kind
    effects: StepEffects
    is_own: bool = False
    words = (ir.INT,)

    @property
    def cls(self) -> Any:  # type: ignore[override]
        return self.kind.cls

    def check_convertible(self) -> None:
        raise Unsupported(f"{self} cannot be sent or passed to Python: use its id, or its fields")

    def identical(self, out: Builder, a: Value, b: Value) -> Operand:
        if a.type != b.type:
            raise Unsupported("ctx gives copies, which are never self: compare the id with ctx.id")
        return a.word == b.word

    def has_attribute(self, name: str) -> bool:
        kind = self.kind
        if name in ("id", "cell") and not self.is_own and name in RESERVED[kind.role]:
            return True
        return name in kind.defaults or name in kind.constants or hasattr(kind.cls, name)

    def get_attribute(self, out: Builder, value: Value, name: str) -> Value:
        kind, effects, slot = self.kind, self.effects, value.word
        if name in kind.constants:
            return out.constant(kind.constants[name])
        if name in RESERVED[kind.role] and name != "active" and not self.is_own:
            return (
                id_of(out, kind, slot)
                if name == "id"
                else engine_item(out, kind, "<cell>", slot, "int32")
            )
        if name not in kind.defaults and look_up(name, kind.cls.__mro__) is not MISSING:
            return class_attribute(out, value, name, kind.cls.__mro__)
        with as_unsupported():
            default = kind.field(name)
        if self.is_own and default.ndim:
            effects.written.add(name)  # its items may be
        if kind.role == "cell" and not self.is_own:
            effects.cell_fields.add(name)
        if kind is effects.kind and not self.is_own:
            effects.read_on_others.add(name)
        found = item(out, self.column(out, name), slot, default, self.is_own)
        return Value(Member(kind.enums[name]), found.word) if name in kind.enums else found

    def column(self, out: Builder, name: str) -> Operand:
        return binding(
            out, *(("own", self.effects) if self.is_own else ("column", self.kind)), name
        )

    def set_attribute(self, out: Builder, value: Value, name: str, new: Value) -> None:
        kind, member = self.kind, look_up(name, self.cls.__mro__)
        if not self.is_own:
            raise Unsupported(not_own_message(kind, name))
        if new.type is UNSET:
            raise Unsupported(f"{kind.name}.{name} is a column, and cannot be deleted")
        if isinstance(member, property) and member.fset:
            out.call_function(member.fset, [value, new], {})
        elif (
            type(new.type) is Array
            and ir.is_known(new.word)
            and kind.defaults.get(name, NUMBER).ndim
        ):
            # As after `self.array += 1`, which has changed the column already.
            own = self.get_attribute(out, value, name)
            differs = new.type != own.type or (start_of(new) != start_of(own)) | (
                new.words[2] != own.words[2]
            )
            out.fail_if(differs, lambda: kind.require_assignable(name))  # type: ignore[arg-type,return-value]
        else:
            with as_unsupported():
                kind.require_assignable(name)
            number, default = converted(out, kind, name, new), kind.defaults[name]
            self.effects.written.add(name)
            address = self.column(out, name) + value.word * default.nbytes
            out.store(default.dtype.name, address, number.word)

    set_plainly = set_attribute


NUMBER = np.zeros(())
