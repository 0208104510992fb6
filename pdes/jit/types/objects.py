"""Instances of the user's plain classes and dataclasses. An LP is one too.

A class has a field for each attribute that compiled code names. The others stay in Python, and may
be anything.
"""

import dataclasses
from collections.abc import Hashable, Iterable
from types import MemberDescriptorType
from typing import TYPE_CHECKING, Any

from pdes.heap import containers
from pdes.heap.block import HEADER
from pdes.jit import ir
from pdes.jit.ir import Operand
from pdes.jit.types.blocks import Changeable, shape_for
from pdes.jit.types.initialisers import surely_set
from pdes.jit.types.members import (
    MISSING,
    STEMS,
    class_attribute,
    compared_fields,
    is_declined,
    is_generated,
    look_up,
    operator_method,
    own_method,
)
from pdes.jit.types.tuples import pack
from pdes.jit.values import (
    NEVER,
    UNSET,
    Cell,
    Consume,
    Convert,
    Fact,
    Keywords,
    Type,
    Unreachable,
    Unsupported,
    Value,
    members_of,
    positions,
)

if TYPE_CHECKING:
    from pdes.jit.builder import Builder
    from pdes.jit.survey import Survey


class WithMethods(Type):
    """The base of the types whose operations are the special methods of the user's class."""

    def sample(self) -> Any:
        return object()

    def special(self, out: "Builder", name: str, *args: Value, **keywords: Value) -> Value | None:
        """Translate a call of a special method, or return None if the class has none."""
        method = own_method(self.cls, name)
        return out.call_function(method, [*args], keywords) if method else None

    def truth(self, out: "Builder", value: Value) -> Operand:
        found = self.special(out, "__bool__", value)
        return out.truth(found) if found else super().truth(out, value)

    def length(self, out: "Builder", value: Value) -> Operand:
        if not (found := self.special(out, "__len__", value)):
            return super().length(out, value)
        size = out.to_int(found)
        out.fail_if(size < 0, lambda: ValueError("__len__() should return >= 0"))
        return size

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        return self.special(out, "__getitem__", value, index) or super().get_item(out, value, index)

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        if not self.special(out, "__setitem__", value, index, new):
            super().set_item(out, value, index, new)

    def delete_item(self, out: "Builder", value: Value, index: Value) -> None:
        if not self.special(out, "__delitem__", value, index):
            super().delete_item(out, value, index)

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        items = self.special(out, "__iter__", value)
        if not items or items.type is self:
            raise Unsupported(f"a loop over {self} needs an `__iter__` that yields")
        out.iterate(items, consume)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        found = self.special(out, "__contains__", value, item)
        return out.truth(found) if found else super().contains(out, value, item)

    def call(self, out: "Builder", value: Value, args: list[Value], keywords: Keywords) -> Value:
        found = self.special(out, "__call__", value, *args, **keywords)
        return found or super().call(out, value, args, keywords)

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        name = {"-": "__neg__", "+": "__pos__", "~": "__invert__", "abs": "__abs__"}[symbol]
        return self.special(out, name, value) or super().unary(out, symbol, value)

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        return operator_method(out, symbol, a, b)

    def in_place(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        found = self.special(out, f"__i{STEMS[symbol]}__", a, b)
        return found and out.dispatch(
            found, lambda x: out.binary(symbol, a, b) if is_declined(x) else x
        )


class Instance(Changeable, WithMethods):
    """An instance of exactly `cls`. `members` are those that exist before the run."""

    def __init__(self, cls: Any, survey: "Survey") -> None:
        super().__init__()
        self.cls, self.survey = cls, survey
        self.fields: dict[str, Cell] = {}
        self.is_field: dict[str, Fact] = {}  # for names that may be the class's instead
        self.members: list[tuple[list[Any], bool]] = []  # each batch, and whether it is constant
        self.names: dict[str, None] = {}  # of the members' attributes
        self.layout = Fact()  # its readers are told of each new field or name
        self.is_made = False  # by compiled code
        self.tag = 0  # the number of its class among those of the LPs, from 1

    def parts(self) -> Iterable[Type]:
        return [cell.root().known for cell in self.fields.values()]

    def is_mutable(self) -> bool:
        return bool(self.tag) or super().is_mutable()

    def is_frozen_dataclass(self) -> bool:
        return hasattr(self.cls, "__dataclass_params__") and self.cls.__dataclass_params__.frozen

    def has_origin(self) -> bool:
        return any(name not in self.fields for name in self.names)

    def kinds(self) -> list[str]:
        return [kind for of in self.parts() for kind in of.words] + [ir.INT] * self.has_origin()

    def shape(self) -> int:
        return shape_for(self.kinds(), self.parts(), self, self.tag)

    def new_converter(self, is_shareable: bool) -> Any:
        return containers.Object(self.cls, is_shareable)

    def link(self, converter: Any, convert: Convert) -> None:
        fields = dict(zip(self.fields, map(convert, self.parts()), strict=True))
        converter.link(self.shape(), fields, self.has_origin())

    # Fields

    def field(self, name: str) -> Cell:
        """Return a field's cell. A new one starts with the types that the members have there."""
        if name not in self.fields:
            cell = self.fields[name] = Cell()
            try:
                self.survey.add_field(self, name)
            except Unsupported:
                del self.fields[name]
                raise
            if self.is_made and name not in surely_set(self.cls):
                cell.add(UNSET)
            self.is_field.setdefault(name, Fact()).add(True)
            self.layout.notify()
        return self.fields[name]

    def addresses(self, out: "Builder", value: Value, name: str, count: int) -> list[Operand]:
        def offset(word: int) -> int:
            before = list(self.parts())[: list(self.fields).index(name)]
            return HEADER + positions(self.kinds())[sum(len(x.words) for x in before) + word]

        return [value.word + out.later(lambda n=n: offset(n)) for n in range(count)]  # type: ignore[misc]

    def read(self, out: "Builder", value: Value, name: str) -> Value:
        of = self.field(name).get()
        if of is NEVER:
            raise Unreachable
        places = zip(of.words, self.addresses(out, value, name, len(of.words)), strict=True)
        return Value(of, *(out.load_word(kind, address) for kind, address in places))

    def write(self, out: "Builder", value: Value, name: str, new: Value) -> None:
        new = self.field(name).accept(out, new)
        out.store_words(new, self.addresses(out, value, name, len(new.words)), is_new=False)

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        classes = self.cls.__mro__
        member = look_up(name, classes)
        is_slot = isinstance(member, MemberDescriptorType)
        if self.cls.__getattribute__ is not object.__getattribute__:
            raise Unsupported(f"{self.cls.__name__} has its own __getattribute__")
        if not is_slot and member is not MISSING:
            is_field = self.is_field.setdefault(name, Fact(name in self.names)).get()
            if hasattr(type(member), "__set__") or not is_field:
                return class_attribute(out, value, name, classes)
        found = self.read(out, value, name)
        if UNSET not in members_of(found.type):
            return found
        fallback = () if is_slot else classes
        return out.dispatch(
            found, lambda x: class_attribute(out, value, name, fallback) if x.type is UNSET else x
        )

    def set_attribute(self, out: "Builder", value: Value, name: str, new: Value) -> None:
        if self.is_frozen_dataclass():
            out.mistake(dataclasses.FrozenInstanceError, f"cannot assign to field {name!r}")
        hook = "__delattr__" if new.type is UNSET else "__setattr__"
        if getattr(self.cls, hook) is not getattr(object, hook):
            raise Unsupported(f"{self.cls.__name__} has its own {hook}: use a property")
        self.set_plainly(out, value, name, new)

    def set_plainly(self, out: "Builder", value: Value, name: str, new: Value) -> None:
        """Translate `object.__setattr__`, or `del` if the new value is `UNSET`."""
        member = look_up(name, self.cls.__mro__)
        if isinstance(member, property) and member.fset and new.type is not UNSET:
            out.call_function(member.fset, [value, new], {})
            return
        is_slot = isinstance(member, MemberDescriptorType)
        if isinstance(member, property) or not (is_slot or self.cls.__dictoffset__):
            out.mistake(AttributeError, f"the attribute {name!r} of {self} cannot be set")
        if hasattr(type(member), "__set__") and not is_slot:
            raise Unsupported(f"{self.cls.__name__}.{name} is not a plain attribute or property")
        if new.type is UNSET:
            missing = AttributeError, f"{self.cls.__name__!r} object has no attribute {name!r}"
            out.dispatch(
                self.read(out, value, name), lambda x: x.type is UNSET and out.mistake(*missing)
            )
        self.note_change(out, value)
        self.write(out, value, name, new)

    def new(self, out: "Builder") -> Value:
        """Make an instance, on which `__init__` must run next."""
        if not self.is_made:
            self.is_made = True
            self.has_own.add(True)
            for name, cell in self.fields.items():
                if name not in surely_set(self.cls):
                    cell.add(UNSET)
        return Value(self, out.allocate(out.later(self.shape)))

    def copy(self, out: "Builder", value: Value) -> Value:
        """Translate `copy.copy`. It names every attribute, so none stays in Python."""
        self.layout.get()
        held = {name: self.read(out, value, name) for name in [*self.names, *self.fields]}
        made = self.new(out)
        for name, item in held.items():
            self.write(out, made, name, item)
        return made

    def hash(self, out: "Builder", value: Value) -> Operand:
        methods = [own_method(self.cls, name) for name in ("__hash__", "__eq__")]
        if not (all(map(is_generated, methods)) and self.is_frozen_dataclass()):
            return super().hash(out, value)
        names = compared_fields(self.cls, methods[1])
        return out.hash(pack([out.get_attribute(value, name) for name in names]))


class Super(Type):
    """What `super()` gives: a value of the type `owner`, whose attributes come from `classes`."""

    def __init__(self, owner: Type, classes: tuple[type, ...]) -> None:
        self.owner, self.classes, self.words = owner, classes, owner.words

    @property
    def family(self) -> Hashable:
        return Super, self.owner.family, self.classes

    def __str__(self) -> str:
        return "`super()`"

    def stored(self) -> Type:
        raise Unsupported("`super()` cannot be kept: call its method at once")

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        return class_attribute(out, Value(self.owner, *value.words), name, self.classes)
