"""Translates attributes in a world's methods: of `self`, of other members, and of the space."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit import enums
from pdes.jit.arrays import array_type
from pdes.jit.emitter import kind_of
from pdes.jit.scope import MISSING, look_up
from pdes.jit.statements import Statements
from pdes.jit.types import (
    BOOL,
    FLOAT,
    INT,
    MAX_TUPLE_LENGTH,
    Array,
    Row,
    Scalar,
    Static,
    Unsupported,
    Value,
    describe,
    group,
    is_number_enum,
)
from pdes.rounds.compiler.effects import Binding, StepEffects
from pdes.rounds.kinds import Kind, out_of_range, type_mismatch
from pdes.rounds.views import not_own_message
from pdes.space.base import Space, built_in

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


def as_read(kind: Kind, name: str, value: Value) -> Value:
    """Give a field's value the type of its enum, if it has one."""
    return replace(value, type=enums.member_type(kind.enums[name])) if name in kind.enums else value


class ColumnScope(Statements):
    """Translates fields to loads and stores on columns. In its code, `s` is the running slot."""

    unit: "RoundUnit"
    layout: StepEffects

    @property
    def effects(self) -> StepEffects:
        """The record of what the step does, which translation fills in."""
        return self.layout

    def bound(self, what: str, subject: Any, name: str = "") -> str:
        """Emit a load of the frame's word for a `Binding`, and return its variable."""
        return self.out.temp(
            f"fixed_int64(f + {self.unit.offset_of(Binding(what, subject, name))})"
        )

    def constant(self, value: Any, holder: str) -> Value:
        if is_number_enum(type(value)):
            return enums.member_literal(value)
        is_short = type(value) is tuple and len(value) <= MAX_TUPLE_LENGTH
        if is_short and any(isinstance(item, Enum | type) for item in value):
            return group([self.constant(item, holder) for item in value])
        return super().constant(value, holder)

    def array_constant(self, value: Any, holder: str) -> Value:
        found = array_type(value, holder)
        address = self.bound("table", self.unit.table_for(value, found.dtype))
        of = Array(found.dtype, found.ndim, False, found.container)
        return Value(of, (address, *map(str, np.shape(value))))

    def attribute(self, owner: Value, name: str) -> Value:
        match owner.type:
            case Row(kind) if name != "__class__":
                return self.member(owner, kind, name)
            case Static(Space() as space) if hasattr(space, name):
                return self.constant(getattr(space, name), f"the space's {name}")
        return super().attribute(owner, name)

    def call_method(
        self, owner: Value, name: str, node: ast.Call, uses_result: bool
    ) -> Value | None:
        match owner.type:
            case Row(kind):
                method = look_up(name, kind.cls.__mro__)
            case Static(Space() as space):
                method = look_up(name, type(space).__mro__)
            case _:
                return super().call_method(owner, name, node, uses_result)
        if not isinstance(method, FunctionType):
            return None
        args, keywords = self.arguments(node)
        return self.unit.call(self, method, [owner, *args], keywords, uses_result)

    def invoke(self, function: Any, node: ast.Call, uses_result: bool) -> Value:
        if function is built_in:
            number = self.value(node.args[0])
            return replace(number, type=Scalar(kind_of(number)))
        is_enum = isinstance(function, type) and is_number_enum(function)
        if is_enum and len(node.args) == 1 and not node.keywords:
            return enums.call_enum(self.out, function, self.value(node.args[0]))
        return super().invoke(function, node, uses_result)

    def own_attribute(self, name: str) -> Value:
        kind = self.effects.kind
        if name in kind.constants:
            return self.constant(kind.constants[name], f"{kind.name}.{name}")
        if name not in kind.defaults and look_up(name, kind.cls.__mro__) is not MISSING:
            return self.class_attribute(name, kind.cls.__mro__)
        with as_unsupported():
            default = kind.field(name)
        if default.ndim:
            self.effects.written.add(name)  # its items may be
        column = self.bound("own", self.effects, name)
        return as_read(kind, name, self.item(column, "s", default, writable=True))

    def member(self, row: Value, kind: Kind, name: str) -> Value:
        """Translate a read of an attribute of another agent, a cell or the observer."""
        if name in kind.constants:
            return self.constant(kind.constants[name], f"{kind.name}.{name}")
        if name == "id" and kind.role != "observer":
            return self.id_of(kind, row.code)
        if name == "cell" and kind.role == "agent":
            return self.engine_item(kind, "<cell>", row.code, "int32")
        found = look_up(name, kind.cls.__mro__)
        if isinstance(found, property):
            return self.unit.call(self, found.fget, [row], {}, uses_result=True)
        if name not in kind.defaults and found is not MISSING:
            is_method = isinstance(found, FunctionType | staticmethod | classmethod)
            if hasattr(type(found), "__get__") and not is_method:
                raise Unsupported(
                    f"{kind.name}.{name} is not a plain attribute, method or property"
                )
            return self.constant(getattr(kind.cls, name), f"{kind.name}.{name}")
        with as_unsupported():
            default = kind.field(name)
        if kind.role == "cell":
            self.effects.cell_fields.add(name)
        if kind is self.effects.kind:
            self.effects.read_on_others.add(name)
        column = self.bound("column", kind, name)
        return as_read(kind, name, self.item(column, row.code, default, writable=False))

    def id_of(self, kind: Kind, slot: str) -> Value:
        if kind.role == "cell":
            return Value(INT, (slot,))
        return self.engine_item(kind, "<id>", slot, "int64")

    def engine_item(self, kind: Kind, name: str, slot: str, dtype: str) -> Value:
        """Emit a load from one of the engine's own columns, such as `<cell>`."""
        return self.item(self.bound("column", kind, name), slot, np.zeros((), dtype), False)

    def item(self, column: str, slot: str, default: Any, writable: bool) -> Value:
        """Emit a read of one row of a column. A number of any dtype becomes a built-in one."""
        address, dtype = f"{column} + {slot} * {default.nbytes}", default.dtype.name
        if default.ndim:
            of = Array(dtype, default.ndim, writable, np.ndarray)
            return Value(of, (self.out.temp(address), *map(str, default.shape)))
        load = "load" if writable else "fixed"  # all but a member's own fields are a snapshot
        code = f"{load}_{dtype}({address})" + (" != 0" if dtype == "bool" else "")
        return Value({"bool": BOOL, "float64": FLOAT}.get(dtype, INT), (self.out.temp(code),))

    def set_attribute(self, owner: Value, name: str, value: Value) -> None:
        if isinstance(owner.type, Row):
            raise Unsupported(not_own_message(owner.type.kind, name))
        super().set_attribute(owner, name, value)

    def set_own_attribute(self, name: str, value: Value) -> None:
        kind = self.effects.kind
        with as_unsupported():
            kind.require_assignable(name)
        code, default = self.converted(kind, name, value), kind.defaults[name]
        self.effects.written.add(name)
        column = self.bound("own", self.effects, name)
        self.out.line(f"store_{default.dtype.name}({column} + s * {default.nbytes}, {code})")

    def converted(self, kind: Kind, name: str, value: Value, bounded: bool = True) -> str:
        """Return the code of a number as its field would hold it. If `bounded`, check its range."""
        with as_unsupported():
            dtype, holder = kind.number_field(name).dtype, f"{kind.name}.{name}"
        fitting = {"b": ["bool"], "f": ["float", "int_or_float", "int", "bool"]}
        allowed = fitting.get(dtype.kind, ["int_or_float", "int", "bool"])
        if not (isinstance(value.type, Scalar) and value.type.kind in allowed):
            raise Unsupported(type_mismatch(holder, dtype, describe(value.type)))
        if dtype.kind == "f":
            return self.out.as_float(value)
        whole = Value(INT, (self.out.as_int(value),))
        if bounded and dtype.name not in ("bool", "int64"):
            outside = f"not {np.iinfo(dtype).min} <= {whole.code} <= {np.iinfo(dtype).max}"
            self.out.fail_if(outside, lambda value: out_of_range(holder, dtype, value), whole)
        return whole.code
