"""Finds the types of Python's own objects: the states before the run, and the constants.

It looks at a whole column of values at once, such as one attribute of all the LPs of a class. It
follows an object's attribute only once compiled code names it.
"""

import itertools
import operator
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from types import MemberDescriptorType
from typing import Any

import numpy as np

from pdes.heap.containers import UNSET as UNSET_OBJECT
from pdes.heap.containers import hash_key, is_writable
from pdes.jit.types.arrays import Array, check_dtype
from pdes.jit.types.containers import METHODS, Table, container_type
from pdes.jit.types.enums import Member
from pdes.jit.types.iterators import RANGE
from pdes.jit.types.known import Known, is_code
from pdes.jit.types.numbers import BOOL, FLOAT, INT, number_type
from pdes.jit.types.objects import Instance
from pdes.jit.types.text import TEXT
from pdes.jit.types.tuples import MAX_LENGTH, AnyTuple, Tuple
from pdes.jit.types.wide import WIDE
from pdes.jit.values import (
    NONE,
    UNSET,
    Cell,
    Fact,
    Type,
    Unsupported,
    join_all,
    members_of,
    reading,
)
from pdes.state.constants import is_declared
from pdes.state.shapes import attributes, is_plain_object

SIMPLE: dict[type, Type] = {
    bool: BOOL,
    float: FLOAT,
    str: TEXT,
    range: RANGE,
    type(None): NONE.type,
    type(UNSET_OBJECT): UNSET,
}
MAX_KINDS = 32
MAPPINGS = (dict, OrderedDict, defaultdict, Counter)
KINDS = (
    "numbers, strings, None, enums, tuples, lists, deques, dicts, sets, arrays and plain objects"
)


class Survey:
    """The types of all the Python objects that one program uses."""

    def __init__(self) -> None:
        self.instances: dict[type, Instance] = {}
        self.seen: dict[int, Type] = {}  # the mutable objects, by id
        self.seen_constants: dict[int, Type] = {}
        self.has_strided_floats = Fact()  # in an array that is not in C order
        self.arrays: list[Any] = []  # the writable ones
        self.constants: dict[Any, tuple[Any, Any]] = {}
        self.waiting: deque[tuple[Cell, list[Any], bool]] = deque()

    def is_built_in(self, value: Any) -> bool:
        return type(value) in METHODS or isinstance(value, tuple)

    def instance_type(self, cls: Any) -> Instance:
        if cls not in self.instances:
            self.instances[cls] = Instance(cls, self)
        return self.instances[cls]

    @contextmanager
    def surveying(self) -> Iterator[None]:
        """Survey the contents of what is met within, a level at a time, and never by recursion."""
        out, reading.out = reading.out, None
        try:
            yield
            while self.waiting:
                cell, values, is_constant = self.waiting.popleft()
                cell.add(self.column_type(values, is_constant))
        finally:
            reading.out = out
            self.waiting.clear()

    def type_of(self, values: list[Any], is_constant: bool = False) -> Type:
        """Return the type that holds all these values."""
        with self.surveying():
            return self.column_type(values, is_constant)

    def type_of_constant(self, value: Any) -> Type:
        if id(value) not in self.constants:
            self.constants[id(value)] = value, self.type_of([value], is_constant=True)
        return self.constants[id(value)][1]

    def table_of(self, sequence: Any) -> tuple[tuple[Any, ...], AnyTuple]:
        """Return a constant list or tuple as a tuple in one block, and the type of that."""
        if (tuple, id(sequence)) not in self.constants:
            items = tuple(sequence)
            table = AnyTuple(Cell(self.type_of(list(items), is_constant=True)))
            self.constants[tuple, id(sequence)] = (items, table), sequence
        return self.constants[tuple, id(sequence)][0]

    def add_field(self, of: Instance, name: str) -> None:
        """Give a new field the types of the values that the class's members have in it."""
        marks = len(self.seen), len(self.seen_constants)
        try:
            with self.surveying():
                for members, is_constant in of.members:
                    values = column(members, name) if name in of.names else [UNSET_OBJECT]
                    self.waiting.append((of.fields[name], values, is_constant))
        except Unsupported as reason:
            for seen, size in zip((self.seen, self.seen_constants), marks, strict=True):
                while len(seen) > size:  # so that the next look at it is refused too
                    seen.popitem()
            raise Unsupported(f"{of.cls.__name__}.{name} holds {reason}") from None

    def column_type(self, values: list[Any], is_constant: bool) -> Type:
        classes = dict.fromkeys(map(type, values))
        types = []
        for cls in classes:
            alike = values if len(classes) == 1 else [x for x in values if type(x) is cls]
            if cls in SIMPLE or cls is int or is_constant:
                types.append(self.class_type(cls, alike, is_constant))
                continue
            if declared := list(filter(is_declared, alike)):
                types.append(self.class_type(cls, declared, True))
                alike = list(itertools.filterfalse(is_declared, alike))
            if alike:
                types.append(self.class_type(cls, alike, False))
        found = join_all(types)
        if len(members_of(found)) > MAX_KINDS:
            raise Unsupported(f"values of over {MAX_KINDS} kinds: use one class, with a field")
        return found

    def class_type(self, cls: Any, values: list[Any], is_constant: bool) -> Type:
        """Return the type of some values of one class, and queue their contents."""
        if cls in SIMPLE:
            return SIMPLE[cls]
        if cls is int:
            return INT if min(values) >= -(2**63) and max(values) < 2**63 else WIDE
        if issubclass(cls, Enum):
            return Member(cls)
        if issubclass(cls, np.generic):
            return number_type(check_dtype(np.dtype(cls)))
        if cls is np.ndarray:
            return join_all(self.array_type(array, is_constant) for array in distinct(values))
        if cls is tuple or (issubclass(cls, tuple) and is_named_tuple(cls)):
            return self.tuple_type(cls, distinct(values), is_constant)
        if cls in METHODS:
            factories = dict.fromkeys(
                getattr(x, "default_factory", None)
                for x in values[: None if cls is defaultdict else 1]
            )
            groups = (
                [[x for x in values if x.default_factory is f] for f in factories]
                if len(factories) > 1
                else [values]
            )
            return join_all(self.container_type(cls, group, is_constant) for group in groups)
        if is_code(values[0]) and not hasattr(values[0], "__self__"):
            return join_all(map(Known, distinct(values)))
        if is_plain_object(values[0]):
            return self.add_members(self.instance_type(cls), values, is_constant)
        raise Unsupported(f"a {cls.__name__}, and compiled code has only {KINDS}")

    def array_type(self, array: Any, is_constant: bool) -> Type:
        if not array.ndim:
            raise Unsupported("an array with no dimensions: keep its number")
        self.has_strided_floats.add(array.dtype == float and not array.flags.c_contiguous)
        writable = is_writable(array, is_constant)
        if writable and id(array) not in self.seen:
            self.arrays.append(array)
        found = Array(check_dtype(array.dtype), array.ndim, writable)
        return self.seen.setdefault(id(array), found) if writable else found

    def tuple_type(self, cls: Any, values: list[Any], is_constant: bool) -> Type:
        lengths = set(map(len, values))
        if len(lengths) == 1 and (cls is not tuple or max(lengths) <= MAX_LENGTH):
            columns = zip(*values, strict=True)
            return Tuple([self.column_type(list(each), is_constant) for each in columns], cls)
        found = AnyTuple()
        self.waiting.append((found.item, flattened(values), is_constant))
        return found

    def unseen(self, of: Any, values: list[Any], is_constant: bool) -> list[Any]:
        """Return the values that are new. One met before has the same type wherever it is held."""
        seen = self.seen_constants if is_constant else self.seen
        by_id = dict(zip(map(id, values), values, strict=True))
        for key in (
            [key for key in by_id if key in seen] if not seen.keys().isdisjoint(by_id) else ()
        ):
            of.merge(seen[key])
            del by_id[key]
        seen.update(dict.fromkeys(by_id, of))
        (of.has_constants if is_constant else of.has_own).add(True)
        return list(by_id.values())

    def container_type(self, cls: Any, values: list[Any], is_constant: bool) -> Type:
        found = container_type(cls, getattr(values[0], "default_factory", None))
        values = self.unseen(found, values, is_constant)
        if cls not in (list, deque, dict, set, frozenset, defaultdict) and any(map(vars, values)):
            raise Unsupported(f"a {cls.__name__} with attributes of its own")
        items = flattened(values)
        if isinstance(found, Table):
            check_keys(items)
        if items:
            self.waiting.append((found.item, items, is_constant))
        if items and isinstance(found, Table) and cls in MAPPINGS:
            self.waiting.append((found.value, flattened(map(cls.values, values)), is_constant))
        return found

    def add_members(self, of: Instance, values: list[Any], is_constant: bool) -> Type:
        if members := self.unseen(of, values, is_constant):
            of.members.append((members, is_constant))
            names = dict.fromkeys(flattened(map(attributes, members)))
            if not names.keys() <= of.names.keys():
                of.layout.notify()
            of.names |= names
            for name in names:
                if name in of.is_field:
                    of.is_field[name].add(True)
            for name, cell in of.fields.items():
                self.waiting.append((cell, column(members, name), is_constant))
        return of


def column(members: list[Any], name: str) -> list[Any]:
    """Return each member's own attribute, or what stands for none."""
    cls = type(members[0])
    is_own = not hasattr(cls, name) or isinstance(getattr(cls, name), MemberDescriptorType)
    if is_own and not hasattr(cls, "__getattr__"):
        try:
            return list(map(operator.attrgetter(name), members))
        except AttributeError:
            pass
    return [attributes(member).get(name, UNSET_OBJECT) for member in members]


def distinct(values: list[Any]) -> list[Any]:
    return list(dict(zip(map(id, values), values, strict=True)).values())


def flattened(groups: Iterable[Any]) -> list[Any]:
    return list(itertools.chain.from_iterable(groups))


def is_named_tuple(cls: Any) -> bool:
    return hasattr(cls, "_fields") and not cls.__dictoffset__


def check_keys(keys: list[Any]) -> None:
    if not set(map(type, keys)) <= {int, str}:
        try:
            for key in keys:
                hash_key(key)
        except ValueError as reason:
            raise Unsupported(f"a key that is no use: {reason}") from None
