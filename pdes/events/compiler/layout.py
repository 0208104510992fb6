"""The bytes of a compiled LP. They hold the attributes that its handlers use, and no others."""

import struct
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from pdes.jit.arrays import array_type
from pdes.jit.types import (
    Array,
    Scalar,
    TupleType,
    Type,
    Unsupported,
    flatten,
    join,
    rebuild,
    type_of,
    words_of,
)
from pdes.state.copier import Copier
from pdes.state.shapes import attributes, is_plain_object

FORMATS = {int: "q", float: "d", bool: "?7x"}


def format_of(of: Type) -> struct.Struct:
    return struct.Struct("=" + "".join(FORMATS[word] for word in words_of(of)))


@dataclass
class Field:
    """One attribute's type and place in the bytes.

    An array's words are its address and lengths. A writable one's items follow those words, and its
    address is unused.
    """

    name: str
    type: Type
    room: int = 0  # bytes for the items, which is what the largest among the LPs needs
    shared: Any = None  # a constant from outside the LPs, in place of an attribute
    written: bool = False
    offset: int = 0

    def __post_init__(self) -> None:
        self.retype(self.type)

    def retype(self, new: Type) -> None:
        self.type = new
        self.format = format_of(new)
        self.is_word = isinstance(new, Scalar) and new.kind != "int_or_float"


class StateLayout:
    """The fields of one class of LP, which translation adds as it meets them."""

    def __init__(self, members: list[Any]) -> None:
        self.cls: Any = type(members[0])
        self.members = members
        self.fields: dict[str, Field] = {}
        self.is_instance_attribute: dict[str, bool] = {}
        self.size = 0
        self.tables: dict[int, Any] = {}  # read-only arrays, which states point into
        self.copier = Copier()

    def has(self, name: str) -> bool:
        """Return whether any LP holds `name` itself, and not through its class."""
        if name not in self.is_instance_attribute:
            self.is_instance_attribute[name] = any(
                name in attributes(member) for member in self.members
            )
        return self.is_instance_attribute[name]

    def all_have(self, name: str) -> bool:
        return all(name in attributes(member) for member in self.members)

    def field(self, name: str) -> Field:
        if name not in self.fields:
            self.add(self.infer_field(name))
        return self.fields[name]

    def constant(self, value: Any, holder: str) -> Field:
        """Return the field that points to a read-only array from outside the LPs."""
        name = f"<{id(value)}>"
        if name not in self.fields:
            found = array_type(value, holder)
            self.add(Field(name, Array(found.dtype, found.ndim, False, found.container), 0, value))
        return self.fields[name]

    def add(self, field: Field) -> None:
        self.fields[field.name] = field
        self.arrange()

    def arrange(self) -> None:
        """Give each field its offset, and set `size`."""
        self.size = 0
        for field in self.fields.values():
            field.offset = self.size
            self.size += field.format.size + field.room

    def infer_field(self, name: str) -> Field:
        """Type an attribute by joining the types of its values in all the LPs of the class."""
        holder = f"{self.cls.__name__}.{name}"
        hooked = self.cls.__getattribute__ is not object.__getattribute__
        if hooked or not is_plain_object(self.members[0]):
            raise Unsupported(f"{self.cls.__name__} is not a plain class with ordinary attributes")
        try:
            values = [object.__getattribute__(member, name) for member in self.members]
        except AttributeError:
            raise Unsupported(f"{holder} must exist before the run: set it in __init__") from None
        try:
            types = list(dict.fromkeys(map(type_of, values)))
        except Unsupported as reason:
            raise Unsupported(f"in {holder}, {reason}") from None
        lengths = {len(found.items) for found in types if isinstance(found, TupleType)}
        if None not in types and len(lengths) <= 1:
            known: list[Type] = list(filter(None, types))
            return Field(name, reduce(lambda a, b: join(a, b, holder), known))
        return self.infer_array_field(name, holder, values)

    def infer_array_field(self, name: str, holder: str, values: list[Any]) -> Field:
        # An empty list takes its type from the others.
        typed_values = [value for value in values if type(value) not in (list, tuple) or value]
        distinct = {id(value): value for value in typed_values or values}.values()
        types: list[Type] = list(dict.fromkeys(array_type(value, holder) for value in distinct))
        found = reduce(lambda a, b: join(a, b, holder), types)
        assert isinstance(found, Array)
        if not found.writable:
            return Field(name, found)
        for member, value in zip(self.members, values, strict=True):
            if name not in attributes(member):
                raise Unsupported(f"{holder} belongs to the class, so all its LPs share it")
            for other, other_value in attributes(member).items():
                arrays = type(other_value) is type(value) is np.ndarray
                if other != name and (
                    other_value is value or (arrays and np.shares_memory(other_value, value))
                ):
                    raise Unsupported(f"{holder} shares its memory with {other}")
        room = max(map(np.size, distinct)) * np.dtype(found.dtype).itemsize
        return Field(name, found, (room + 7) // 8 * 8)

    def prepare(self) -> None:
        """Fix the offsets, build the read-only tables, and check that the values fit.

        Call it before the fork, so that every worker finds each table at the same address.
        """
        self.arrange()
        for field in self.fields.values():
            if isinstance(field.type, Array) and not field.type.writable:
                for member in self.members:
                    value = self.value_of(field, member)
                    if id(value) not in self.tables:
                        self.tables[id(value)] = np.ascontiguousarray(value, field.type.dtype)
            elif not isinstance(field.type, Array) and field.format.size > 8:
                for member in self.members:
                    flatten(field.type, getattr(member, field.name))  # it may refuse

    def value_of(self, field: Field, state: Any) -> Any:
        return getattr(state, field.name) if field.shared is None else field.shared

    def encode(self, state: Any) -> bytes:
        parts = []
        for field in self.fields.values():
            value = self.value_of(field, state)
            if field.is_word and type(value) in FORMATS:
                parts.append(field.format.pack(value))
            elif not isinstance(field.type, Array):
                parts.append(field.format.pack(*flatten(field.type, value)))
            elif field.type.writable:
                items = np.asarray(value, field.type.dtype)
                parts += [field.format.pack(0, *items.shape), items.tobytes().ljust(field.room)]
            else:
                table = self.tables[id(value)]
                parts.append(field.format.pack(table.ctypes.data, *table.shape))
        return b"".join(parts)

    def relocate(self, original: Any, data: bytes) -> bytes:
        """Point the bytes from another process at this process's tables."""
        patched = bytearray(data)
        for field in self.fields.values():
            if isinstance(field.type, Array) and not field.type.writable:
                table = self.tables[id(self.value_of(field, original))]
                field.format.pack_into(patched, field.offset, table.ctypes.data, *table.shape)
        return bytes(patched)

    def decode(self, original: Any, data: bytes) -> Any:
        """Copy the `original` object, and set what handlers can change from `data`."""
        state = self.copier.copy(original)
        for field in self.fields.values():
            if field.written and field.is_word:
                setattr(state, field.name, field.format.unpack_from(data, field.offset)[0])
            elif field.written:
                words = iter(field.format.unpack_from(data, field.offset))
                setattr(state, field.name, rebuild(field.type, words))
            elif isinstance(field.type, Array) and field.type.writable:
                target, start = getattr(state, field.name), field.offset + field.format.size
                items = np.frombuffer(data, field.type.dtype, np.size(target), start)
                target[:] = items.tolist() if type(target) is list else items.reshape(target.shape)
        return state
