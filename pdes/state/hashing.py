"""A 64-bit hash of a value that is the same in every process: a Merkle tree over its parts.

It sees no address, module name or set order. A reference back into a cycle hashes as the number
of levels that it climbs.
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
from cython.cimports.pdes.primitives.capi import Ref
from cython.cimports.pdes.state.constants import is_shared
from cython.cimports.pdes.state.shapes import Shape, attributes, is_scalar, layout_of, parts

from pdes.state.shapes import Opaque, Unsavable

# The increment and multipliers of SplitMix64 (Steele, Lea and Flood, 2014).
INCREMENT = cython.declare(uint64_t, 0x9E3779B97F4A7C15)
FIRST = cython.declare(uint64_t, 0xBF58476D1CE4E5B9)
SECOND = cython.declare(uint64_t, 0x94D049BB133111EB)

INTEGER = cython.declare(uint64_t, 1)
FLOAT = cython.declare(uint64_t, 2)
TEXT = cython.declare(uint64_t, 3)
BYTES = cython.declare(uint64_t, 4)
SINGLETON = cython.declare(uint64_t, 5)
CYCLE = cython.declare(uint64_t, 6)
LONG = cython.declare(uint64_t, 7)


def mix(seed: uint64_t, word: uint64_t) -> uint64_t:
    mixed: uint64_t = (seed + 1) * INCREMENT + word
    mixed = (mixed ^ (mixed >> 30)) * FIRST
    mixed = (mixed ^ (mixed >> 27)) * SECOND
    return mixed ^ (mixed >> 31)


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
    for offset in range(0, size, 8):
        word: uint64_t = 0
        memcpy(cython.address(word), start + offset, min(8, size - offset))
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
    if array.dtype.hasobject or array.dtype.names or array.dtype.kind == "T":
        return [array.shape, array.ravel().tolist()]
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), array.dtype.type("nan"), array)
    content = hashlib.blake2b(array.tobytes(), digest_size=16).digest()
    return [array.dtype.str, array.shape, content]


def outline(value: object) -> int:
    """A hash of the scalars that a value holds directly."""
    return hash_value([part for part in parts(value) if is_scalar(cython.cast(Ref, part))])


@cython.cclass
class Node:
    """A container whose parts are being hashed."""

    value: Any
    unvisited: list[Any]
    unordered: bool
    cyclic: bool
    total: uint64_t

    def __init__(self, value: Any) -> None:
        shape = layout_of(value).shape
        self.value = value
        self.unordered = isinstance(value, (set, frozenset))
        self.total = hash_scalar(type(value).__name__)
        if self.unordered:
            self.unvisited = list(value)
            if not all([is_scalar(cython.cast(Ref, part)) for part in value]):  # noqa: C419
                # Members that refer to each other must be entered in the same order everywhere.
                self.unvisited.sort(key=outline)
        elif shape == Shape.OBJECT:
            self.unvisited = [part for pair in sorted(attributes(value).items()) for part in pair]
        elif shape == Shape.ARRAY:
            self.unvisited = array_parts(value)
        else:
            try:
                self.unvisited = parts(value) or [getattr(value, "__name__", None)]
            except Unsavable:
                if not is_shared(value):
                    raise
                self.unvisited = []  # a constant need not be savable

    @cython.cfunc
    def absorb(self, part: uint64_t) -> cython.void:
        self.total = self.total + mix(0, part) if self.unordered else mix(self.total, part)


def hash_value(value: object) -> uint64_t:
    return hash_sharing(value, {})


def hash_sharing(value: object, constant_hashes: dict[Any, Any]) -> uint64_t:
    """`constant_hashes` lets many calls walk a table that all LPs share only once."""
    if is_scalar(cython.cast(Ref, value)):
        return hash_scalar(value)
    if layout_of(value).shape in (Shape.ATOM, Shape.FUNCTION):
        return hash_atom(value)
    node: Node = Node([value])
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
                constant_hashes[id(node.value)] = (total, node.value)
            del levels[id(node.value)]
            cython.cast(Node, path[-1]).cyclic |= node.cyclic
            node = path[-1]
            node.absorb(total)
            continue
        part = node.unvisited.pop()
        if is_scalar(cython.cast(Ref, part)):
            node.absorb(hash_scalar(part))
        elif layout_of(part).shape in (Shape.ATOM, Shape.FUNCTION):
            node.absorb(hash_atom(part))
        elif id(part) in finished:
            known: Node = finished[id(part)]
            node.absorb(known.total)
            node.cyclic |= known.cyclic
        elif id(part) in constant_hashes:
            node.absorb(constant_hashes[id(part)][0])
        elif id(part) in levels:
            node.absorb(mix(CYCLE, len(path) - levels[id(part)]))
            node.cyclic = True
        else:
            levels[id(part)] = len(path)
            node = Node(part)
            path.append(node)
