"""Values that every LP and snapshot may share, because they never change."""

from typing import Any, TypeVar

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.cpython.buffer import PyObject_CheckBuffer
from cython.cimports.pdes.primitives.capi import Ref, items_of, refcount
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.shapes import Shape, parts, type_info

from pdes.state.caches import cached_names, declared_attributes, may_cache
from pdes.state.functions import defaults_of, is_global
from pdes.state.recipes import fields_of
from pdes.state.shapes import Unsavable, attributes

T = TypeVar("T")
cnp.import_array()

# A shorter tuple is scanned faster than it is looked up.
WORTH_REMEMBERING = cython.declare(cython.Py_ssize_t, 16)


class Registry:
    """A set of objects by identity.

    Lists take no weak references, so it holds its members, and prunes those that only it holds.
    """

    def __init__(self) -> None:
        self.addresses = WordMap()
        self.members: list[Any] = []
        self.clear()

    def holds(self, value: object) -> bool:
        address = cython.cast(cython.size_t, cython.cast(Ref, value))
        return self.addresses.size != 0 and self.addresses.get(address) != cython.NULL

    def add(self, value: object) -> None:
        if self.holds(value):
            return
        if len(self.members) >= self.limit:
            self.prune()
        self.members.append(value)
        self.addresses.put(id(value), cython.cast(Ref, value))

    def prune(self) -> None:
        members = self.members
        for index in range(len(members)):
            if refcount(items_of(members)[index]) == 1:
                self.addresses.remove(id(members[index]))
                members[index] = None
        self.members = [member for member in members if member is not None]
        self.limit = 2 * len(self.members) + 16

    def clear(self) -> None:
        self.addresses.clear()
        self.members = []
        self.limit = 16


declared = Registry()  # by the user, with `constant`
proven = Registry()  # by a walk during this run, which need not be made again
presumptions: dict[int, Any] = {}  # see `presumed`


@cython.binding(True)  # so that `help` shows its signature
def constant(value: T) -> T:
    """Declare that `value`, and all that it holds, never changes. Return `value` itself.

    Any number of LPs may then hold it, and snapshots and events share it instead of copying it. In
    a world, it makes an attribute one constant for its whole class, and not a field. It is a
    promise: the value is not made read-only.
    """
    for part in mark(value, declared):
        if type_info(part).shape in (Shape.OBJECT, Shape.REDUCED) and may_cache(type(part)):
            declared_attributes[id(part)] = {x: y is None for x, y in all_attributes(part).items()}
    return value


@cython.cfunc
def mark(value: object, registry: Registry) -> list[Any]:
    """Add a value and all that it holds to a registry, and list those that are new to it."""
    marked, unmarked = [], [value]
    while unmarked:
        part = unmarked.pop()
        shape = type_info(part).shape
        if shape == Shape.ATOM or (type(part) is tuple and not part):  # all share one empty tuple
            continue
        if not declared.holds(part) and not registry.holds(part):
            registry.add(part)
            marked.append(part)
            if shape == Shape.FUNCTION and not is_global(part):
                unmarked += [*defaults_of(part), *vars(part).values()]
            try:
                unmarked.extend(parts(part))
            except Unsavable:
                continue
    return marked


def mark_proven(value: object) -> list[Any]:
    """Share a value and all that it holds until the run ends. List those that were not yet."""
    return mark(value, proven)


@cython.cfunc
def all_attributes(value: object) -> dict[str, Any]:
    if type_info(value).shape == Shape.OBJECT:
        return attributes(value)
    return fields_of(value)[0] or {}


def declare_cached_values() -> list[tuple[str, Any]]:
    """Declare what `cached_property` has since stored on constants, and list it with its names."""
    found = []
    for value in [each for each in declared.members if id(each) in declared_attributes]:
        late = cached_names(type(value)) - declared_attributes[id(value)].keys()
        for name, item in all_attributes(value).items() if late else ():
            if name in late:
                found.append((f"{type(value).__name__}.{name}", constant(item)))
    return found


def is_shared(value: object) -> bool:
    """Return whether a value is declared or proven to be immutable."""
    return proven.holds(value) or declared.holds(value)


def is_declared(value: object) -> bool:
    return declared.holds(value)


def shared_values() -> list[Any]:
    return declared.members + proven.members


def forget_proofs() -> None:
    """Forget what was proven immutable: a read-only array may be writable in the next run."""
    proven.clear()
    presumptions.clear()
    declared.prune()
    for address in list(declared_attributes):
        if not declared.addresses.get(address):
            del declared_attributes[address]


def note_immutable(container: Any) -> int:
    """Remember a container that proved immutable, if it is a long tuple or a frozenset."""
    # A frozenset that is remembered before the fork travels by address, and so keeps its order.
    long = isinstance(container, tuple) and len(container) >= WORTH_REMEMBERING
    if long or isinstance(container, frozenset):
        proven.add(container)
    return 0


def is_read_only(array: Any) -> bool:
    """Return whether nobody can write to an array's memory, through it or through its base."""
    if cnp.PyArray_ISWRITEABLE(array) or array.dtype.hasobject:
        return False
    base = array.base
    while base is not None and not isinstance(base, bytes):
        if isinstance(base, np.ndarray) and not base.flags.writeable:
            base = base.base
        elif isinstance(base, memoryview):
            base = base.obj
        elif hasattr(base, "__array_interface__") and hasattr(base, "base"):
            if isinstance(base, np.ndarray):
                return False
            base = base.base  # the stand-in behind `as_strided`
        elif PyObject_CheckBuffer(base) and memoryview(base).readonly:
            break
        else:
            return False
    proven.add(array)
    return True
