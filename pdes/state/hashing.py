"""A 64-bit hash of a value that is the same in every process: a Merkle tree over its parts.

It sees no address, module name or set order. A reference back into a cycle hashes as the number
of levels that it climbs. A class with a method `__digest_attributes__` says which attributes
stand for its instances.
"""

import enum
import hashlib
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.long import PyLong_AsLongLongAndOverflow
from cython.cimports.libc.math import NAN
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.primitives.capi import Ref, items_of, size_of
from cython.cimports.pdes.primitives.splitmix import splitmix
from cython.cimports.pdes.state.constants import is_shared
from cython.cimports.pdes.state.fields import next_field, read_slot
from cython.cimports.pdes.state.shapes import (
    Collection,
    Shape,
    TypeInfo,
    attributes,
    holds_only_scalars,
    is_scalar,
    parts,
    type_info,
)

from pdes.errors import ModelError
from pdes.state.caches import may_cache
from pdes.state.hashed_parts import hashed_attributes, hashed_recipe, is_hashed_by_recipe
from pdes.state.shapes import Opaque, StandIn, Unsavable

INTEGER = cython.declare(uint64_t, 1)
FLOAT = cython.declare(uint64_t, 2)
TEXT = cython.declare(uint64_t, 3)
BYTES = cython.declare(uint64_t, 4)
SINGLETON = cython.declare(uint64_t, 5)
CYCLE = cython.declare(uint64_t, 6)
LONG = cython.declare(uint64_t, 7)

# A longer sequence may be a constant, whose hash is worth remembering.
MAX_FLAT_LENGTH = cython.declare(cython.Py_ssize_t, 15)

WATCHED = cython.declare(object, object())  # a key of `remembered`: see `hash_watched`


def mix(seed: uint64_t, word: uint64_t) -> uint64_t:
    """Hash two words into one by SplitMix64. This is `splitmix`, made callable from Python."""
    return splitmix(seed, word)


def float_bits(number: float) -> uint64_t:
    bits: uint64_t = 0
    memcpy(cython.address(bits), cython.address(number), 8)
    return bits


@cython.cfunc
def hash_bytes(tag: uint64_t, data: bytes) -> uint64_t:
    size: cython.Py_ssize_t = len(data)
    start: cython.p_char = data
    total = mix(tag, size)
    offset: cython.Py_ssize_t
    word: uint64_t = 0
    for offset in range(0, size - 7, 8):
        memcpy(cython.address(word), start + offset, 8)
        total = mix(total, word)
    if size % 8:
        word = 0
        memcpy(cython.address(word), start + size - size % 8, size % 8)
        total = mix(total, word)
    return total


@cython.cfunc
def hash_scalar(value: Any) -> uint64_t:
    if type(value) is int:
        overflow: cython.int = 0
        small = PyLong_AsLongLongAndOverflow(value, cython.address(overflow))
        if overflow:
            data = value.to_bytes(value.bit_length() // 8 + 1, "little", signed=True)
            return hash_bytes(LONG, data)
        return mix(mix(INTEGER, 0), small)
    if type(value) is float:
        number: float = value
        return mix(mix(FLOAT, 0), float_bits(number if number == number else NAN))
    if type(value) is str:
        return hash_bytes(TEXT, value.encode("utf-8", "surrogatepass"))
    return mix(SINGLETON, 2 if value is None else value)


TUPLE_NAME = cython.declare(uint64_t, hash_scalar("tuple"))
LIST_NAME = cython.declare(uint64_t, hash_scalar("list"))


@cython.cfunc
def is_flat(value: Any) -> bool:
    """Return whether a value is a scalar, or a short tuple or list of them: it needs no `Node`."""
    if type(value) is tuple or type(value) is list:
        return size_of(cython.cast(Ref, value)) <= MAX_FLAT_LENGTH and holds_only_scalars(value)
    return is_scalar(cython.cast(Ref, value))


@cython.cfunc
def hash_flat(value: Any) -> uint64_t:
    if is_scalar(cython.cast(Ref, value)):
        return hash_scalar(value)
    total: uint64_t = TUPLE_NAME if type(value) is tuple else LIST_NAME
    index: cython.Py_ssize_t = size_of(cython.cast(Ref, value))
    if not index:
        return mix(total, hash_scalar(None))
    while index:
        index -= 1
        total = mix(total, hash_scalar(cython.cast(object, items_of(value)[index])))
    return total


@cython.cfunc
def hash_atom(value: Any) -> uint64_t:
    if isinstance(value, np.generic) and not isinstance(value, (np.longdouble, np.clongdouble)):
        return hash_value(value.item())
    if type(value) is bytes:
        return hash_bytes(BYTES, value)
    if isinstance(value, Opaque) or type(value) is object:
        return hash_scalar(type(value).__name__)
    if isinstance(value, enum.Enum):
        return hash_value((type(value).__name__, value.name))
    return hash_scalar(f"<{getattr(value, '__name__', None) or repr(value)}>")


def array_parts(array: Any) -> list[Any]:
    """List the values that stand for an array in its hash."""
    if array.dtype.hasobject or array.dtype.names or array.dtype.kind == "T":
        return [array.shape, array.ravel().tolist()]
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), array.dtype.type("nan"), array)
    content = hashlib.blake2b(array.tobytes(), digest_size=16).digest()
    return [array.dtype.str, array.shape, content]


def chosen_attributes(value: Any) -> Any:
    """Call a value's `__digest_attributes__`, and check what it returns."""
    chosen = value.__digest_attributes__()
    if not isinstance(chosen, dict) or not all(type(name) is str for name in chosen):
        raise ModelError(
            f"{type(value).__name__}.__digest_attributes__ returned {chosen!r:.60}. "
            "Return a dict from names to values."
        )
    return chosen


def outline(value: object) -> int:
    """Hash the scalars that a value holds directly, as a key by which to order a set."""
    chooses = hasattr(type(value), "__digest_attributes__")
    shape = type_info(value).shape
    held: Any
    if chooses:
        held = chosen_attributes(value).values()
    elif shape == Shape.REDUCED or (shape == Shape.OBJECT and is_hashed_by_recipe(type(value))):
        held = hashed_recipe(value, False)
    else:
        held = hashed_attributes(value, False).values() if shape == Shape.OBJECT else parts(value)
    return hash_value([part for part in held if is_scalar(cython.cast(Ref, part))])


@cython.cfunc
def hash_member(member: Any, remembered: dict[Any, Any]) -> uint64_t:
    """Hash an enum's member, once for all the states that hold it."""
    known = remembered.get(id(member))
    if known is None:
        known = remembered[id(member)] = hash_atom(member), member
    return known[0]


@cython.final
@cython.cclass
class ClassPlan:
    """What hashing needs to know of a class, worked out once for all its instances."""

    info: TypeInfo
    name: uint64_t
    chooses: bool  # it has `__digest_attributes__`
    by_recipe: bool
    may_cache: bool
    is_watched: bool
    is_plain: bool  # its instances are their attributes: either all in slots, or none
    names: list[Any]  # of the last instance's attributes, in their own order
    order: list[Any]  # for each of those, last name first: its index, and its name's hash
    values: list[Any]

    def __init__(self, info: TypeInfo, is_watched: bool) -> None:
        self.info, self.is_watched = info, is_watched
        self.name = hash_scalar(info.cls.__name__)
        self.chooses = hasattr(info.cls, "__digest_attributes__")
        is_object: bool = info.shape == Shape.OBJECT
        self.by_recipe = is_hashed_by_recipe(info.cls) if is_object else info.shape == Shape.REDUCED
        self.by_recipe &= info.collection == Collection.NO_COLLECTION  # `parts` is faster
        self.may_cache = is_object and may_cache(info.cls)
        self.is_plain = is_object and not (self.chooses or self.by_recipe or self.may_cache)
        self.values = []
        self.set_names([slot.__name__ for slot in info.slots])
        if info.slots and (info.has_dict or len(set(self.names)) < len(self.names)):
            self.is_plain = False

    def set_names(self, names: list[Any]) -> None:
        self.names = names
        indices = sorted(range(len(names)), key=names.__getitem__, reverse=True)
        self.order = [(index, hash_scalar(names[index])) for index in indices]

    @cython.cfunc
    def read(self, value: Any) -> bool:
        """Put an instance's attributes in `values`. Returns whether they fit `names`."""
        position: cython.Py_ssize_t = 0
        name = item = cython.cast(Ref, cython.NULL)
        del self.values[:]
        for index in range(len(self.info.slots)):
            item = read_slot(value, items_of(self.info.slots)[index])
            if not item:
                return False
            self.values.append(cython.cast(object, item))
        while self.info.has_dict and next_field(
            value, cython.address(position), cython.address(name), cython.address(item)
        ):
            count = len(self.values)
            if count == len(self.names) or items_of(self.names)[count] != name:
                return False
            self.values.append(cython.cast(object, item))
        return len(self.values) == len(self.names)

    @cython.cfunc
    def hash_if_flat(
        self, value: Any, total: cython.pointer[uint64_t], remembered: dict[Any, Any]
    ) -> bool:
        """Hash an object whose attributes are all flat, or enums. Returns whether it was one."""
        if not self.is_plain:
            return False
        if not self.read(value):
            names = list(attributes(value))
            if not self.info.slots and set(map(type, names)) <= {str}:
                self.set_names(names)  # the next instance is probably like this one
            return False
        total[0] = self.name
        for index, name in self.order:
            part = self.values[index]
            if is_flat(part):
                total[0] = mix(mix(total[0], hash_flat(part)), name)
            elif type_info(part).shape == Shape.ATOM and isinstance(part, enum.Enum):
                total[0] = mix(mix(total[0], hash_member(part, remembered)), name)
            else:
                return False
        return True


@cython.cfunc
def plan_of(info: TypeInfo, remembered: dict[Any, Any]) -> ClassPlan:
    plan = remembered.get(info)
    if plan is None:
        plan = remembered[info] = ClassPlan(info, WATCHED in remembered)
    return cython.cast(ClassPlan, plan)


@cython.cclass
class Node:
    """A container whose parts are being hashed."""

    value: Any
    unvisited: list[Any]
    unordered: bool
    cyclic: bool
    total: uint64_t

    def __init__(self, value: Any, plan: ClassPlan) -> None:
        shape = type_info(value).shape
        self.value = value
        self.unordered = isinstance(value, (set, frozenset)) and not plan.chooses
        self.total = plan.name
        if self.unordered:
            self.unvisited = list(value)
            if not all([is_scalar(cython.cast(Ref, part)) for part in value]):  # noqa: C419
                # Members that refer to each other must be entered in the same order everywhere.
                self.unvisited.sort(key=outline)
        elif plan.chooses or (shape == Shape.OBJECT and not plan.by_recipe):
            if plan.chooses:
                named = chosen_attributes(value)
            elif plan.may_cache:
                named = hashed_attributes(value, plan.is_watched)
            else:
                named = attributes(value)
            self.unvisited = [part for pair in sorted(named.items()) for part in pair]
        elif shape == Shape.ARRAY:
            self.unvisited = array_parts(value)
        else:
            try:
                if plan.by_recipe:
                    held = hashed_recipe(value, plan.is_watched)
                else:
                    held = list(value) if shape == Shape.TUPLE else parts(value)
                self.unvisited = held or [getattr(value, "__name__", None)]
            except Unsavable:
                if not is_shared(value):
                    raise
                self.unvisited = []  # a constant need not be savable

    @cython.cfunc
    def absorb(self, part: uint64_t) -> cython.void:
        """Fold a part's hash into the total: by addition in a set, so order does not matter."""
        self.total = self.total + mix(0, part) if self.unordered else mix(self.total, part)


def hash_value(value: object) -> uint64_t:
    return hash_sharing(value, {})


def hash_watched(value: object) -> int:
    """Hash a value that must not change, leaving out all that a read may cache in it."""
    return hash_sharing(value, {WATCHED: None})


def hash_sharing(value: object, remembered: dict[Any, Any]) -> uint64_t:
    """Hash a value. Calls that share `remembered` walk a constant, or study a class, once."""
    if is_scalar(cython.cast(Ref, value)):
        return hash_scalar(value)
    info = type_info(value)
    if info.shape == Shape.REDUCED and isinstance(value, StandIn):
        return hash_sharing(value.stands_for, remembered)
    if info.shape in (Shape.ATOM, Shape.FUNCTION):
        return hash_atom(value)
    # Any other value hashes as the list that holds only it.
    if is_flat(value):
        return mix(LIST_NAME, hash_flat(value))
    total: uint64_t = 0
    if plan_of(info, remembered).hash_if_flat(value, cython.address(total), remembered):
        return mix(LIST_NAME, total)
    root = [value]
    node: Node = Node(root, plan_of(type_info(root), remembered))
    path = [node]
    levels: dict[int, int] = {}  # of the containers on `path`
    finished: dict[int, Node] = {}
    while True:
        if not node.unvisited:
            path.pop()
            if not path:
                return node.total
            total = node.total
            finished[id(node.value)] = node
            if is_shared(node.value) and not node.cyclic:
                remembered[id(node.value)] = (total, node.value)
            del levels[id(node.value)]
            cython.cast(Node, path[-1]).cyclic |= node.cyclic
            node = path[-1]
            node.absorb(total)
            continue
        part = node.unvisited.pop()
        if is_flat(part):
            node.absorb(hash_flat(part))
        elif type_info(part).shape in (Shape.ATOM, Shape.FUNCTION):
            node.absorb(hash_atom(part))
        elif type_info(part).shape == Shape.REDUCED and isinstance(part, StandIn):
            node.unvisited.append(part.stands_for)
        elif id(part) in finished:
            known: Node = finished[id(part)]
            node.absorb(known.total)
            node.cyclic |= known.cyclic
        elif id(part) in remembered:
            node.absorb(remembered[id(part)][0])
        elif id(part) in levels:
            node.absorb(mix(CYCLE, len(path) - levels[id(part)]))
            node.cyclic = True
        elif plan_of(type_info(part), remembered).hash_if_flat(
            part, cython.address(total), remembered
        ):
            node.absorb(total)
        else:
            levels[id(part)] = len(path)
            node = Node(part, plan_of(type_info(part), remembered))
            path.append(node)
