"""Converts Python values to the words of compiled code, and back.

Each type in `pdes.jit.types` makes a converter for its values. In memory, a value's references come
before its other words, so a converter is given a cursor for each: `refs` and `raws`. This module
has the values that live in their words, and `containers` has those that live in blocks.
"""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.heap.block import (
    CONSTANT,
    FLAGS_SHIFT,
    FROZEN,
    Block,
    Words,
    has_flag,
    hold,
    new_block,
    words_in,
)
from cython.cimports.pdes.heap.packing import ConstantTable

from pdes.state.constants import is_declared

# Deeper blocks are filled later, so that a long linked list does not overflow the C stack.
MAX_DEPTH = cython.declare(cython.int, 100)
MAX_SHARED = cython.declare(cython.Py_ssize_t, 1 << 18)


class Session:
    """Remembers what has been converted, so that aliases and cycles come out as they went in.

    `own` lasts for one state or call, and `shared` holds what never changes. `origins` are the
    objects whose unused attributes are left in Python, and `copy` copies those.
    """

    def __init__(self, constants: ConstantTable, origins: list[Any], copy: Any) -> None:
        self.constants, self.origins, self.copy = constants, origins, copy
        self.origin_numbers: dict[Any, Any] = {}
        self.own: dict[Any, Any] = {}
        self.shared: dict[Any, Any] = {}
        self.unfilled: list[Any] = []
        self.depth, self.is_constant = 0, False

    def finish(self) -> int:
        """Fill what was put off, and forget the mutable objects."""
        converter: Reference
        while self.unfilled:
            converter, block, value, is_encoding, self.is_constant = self.unfilled.pop()
            if is_encoding:
                converter.fill_block(cython.cast(Block, block), value, self)
            else:
                converter.fill_value(value, cython.cast(Block, block), self)
        self.is_constant = False
        if self.own:
            self.own.clear()
        return 0

    def origin_number(self, value: Any) -> int64_t:
        """Return an object's position among the origins, from 1. A second call gives the same."""
        if id(value) not in self.origin_numbers:
            self.origins.append(value)
            self.origin_numbers[id(value)] = len(self.origins)
        return self.origin_numbers[id(value)]

    def to_block(self, converter: Reference, value: Any, is_constant: bool = False) -> Any:
        """Return the block for a value."""
        self.is_constant = is_constant
        block = converter.block_for(value, self)
        self.finish()
        return block

    def to_value(self, converter: Reference, block: Any) -> Any:
        """Return the value that a block stands for."""
        if len(self.shared) > MAX_SHARED:
            self.shared.clear()
        value = converter.value_for(cython.cast(Block, block), self)
        self.finish()
        return value

    def to_values(self, converters: list[Any], blocks: list[Any]) -> list[Any]:
        """Return the values for some blocks, which share whatever the blocks do."""
        values = []
        converter: Reference
        for converter, block in zip(converters, blocks, strict=True):
            values.append(converter.value_for(cython.cast(Block, block), self))
        self.finish()
        return values

    def to_words(self, converter: Converter, value: Any, is_constant: bool, shape: int) -> Any:
        """Return a value's words, and the block of one item of `shape` that holds them."""
        block = new_block(shape, 1)
        words = words_in(cython.cast(Block, block))
        self.is_constant = is_constant
        converter.encode(value, words, words + converter.refs, self)
        self.finish()
        return cython.cast(cython.p_char, words)[: 8 * (converter.refs + converter.raws)], block

    def from_words(self, converter: Converter, source: Any) -> Any:
        """Return the value whose words are in some bytes, or are the one item of a block."""
        words = words_in(cython.cast(Block, source))
        if type(source) is bytes:
            words = cython.cast(Words, cython.cast(cython.p_char, source))
        value = converter.decode(words, words + converter.refs, self)
        self.finish()
        return value


class Converter:
    """Converts the values of one type, which take `refs` references and `raws` other words."""

    def __init__(self) -> None:
        self.refs = self.raws = 0

    def accepts(self, value: Any, session: Session) -> bool:
        """Return whether a value is of this type, and not of another member of its union."""
        raise NotImplementedError

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        """Write a value over words that are 0. Each reference that it writes is a new one."""
        raise NotImplementedError

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        raise NotImplementedError


class Reference(Converter):
    """The base of the converters whose values are blocks. Each is made, noted, and then filled.

    If `is_shareable`, a value and all in it are immutable, so any number of LPs may hold one.
    """

    def __init__(self, cls: Any, is_shareable: bool) -> None:
        self.refs, self.raws, self.cls, self.is_shareable = 1, 0, cls, is_shareable

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) is self.cls

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        return put_reference(refs, self.block_for(value, session))

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        return self.value_for(cython.cast(Block, refs[0]), session)

    def block_for(self, value: Any, session: Session) -> Any:
        was_constant = session.is_constant
        is_constant: bool = was_constant or is_declared(value)
        known = session.shared if is_constant or self.is_shareable else session.own
        key = id(value) if known is session.own else (id(value), self)
        if key in known:
            return known[key][0]
        block = self.make_block(value)
        known[key] = block, value
        if is_constant and not has_flag(cython.cast(Block, block), CONSTANT):
            session.constants.add(block, value)
        if session.depth > MAX_DEPTH:
            session.unfilled.append((self, block, value, True, is_constant))
            return block
        session.depth += 1
        session.is_constant = is_constant
        try:
            self.fill_block(cython.cast(Block, block), value, session)
        finally:
            session.depth -= 1
            session.is_constant = was_constant
        return block

    def value_for(self, block: Block, session: Session) -> Any:
        if has_flag(block, CONSTANT):
            return session.constants.values[session.constants.number_of(block) - 1]
        # Scratch blocks are no Python objects, and their addresses are used again.
        is_shared: bool = self.is_shareable and block.references > 1
        known = session.shared if is_shared else session.own
        key = cython.cast(cython.size_t, block)
        if key in known:
            return known[key][0]
        value = self.make_value(block, session)
        known[key] = value, cython.cast(object, block) if is_shared else None
        if session.depth > MAX_DEPTH and block.python_type:
            session.unfilled.append((self, cython.cast(object, block), value, False, False))
            return value
        session.depth += 1
        try:
            self.fill_value(value, block, session)
        finally:
            session.depth -= 1
        return value

    def make_block(self, value: Any) -> Any:
        raise NotImplementedError

    def fill_block(self, block: Block, value: Any, session: Session) -> int:
        return 0

    def make_value(self, block: Block, session: Session) -> Any:
        raise NotImplementedError

    def fill_value(self, value: Any, block: Block, session: Session) -> int:
        return 0


def put_reference(word: Words, held: Any) -> int64_t:
    """Write a new reference to a block or a string."""
    word[0] = cython.cast(int64_t, cython.cast(Block, held))
    hold(cython.cast(Block, held))
    return 0


class Known(Converter):
    """One object that is known when compiling, such as None. It takes no words."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def accepts(self, value: Any, session: Session) -> bool:
        return value is self.value

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        return 0

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        return self.value


class Number(Converter):
    """A bool, an int or a float, of one of `classes`. It comes back as `result`."""

    def __init__(self, kind: Any, classes: tuple[Any, ...], result: Any) -> None:
        self.raws, self.kind, self.classes, self.result = 1, kind, classes, result

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) in self.classes

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        if self.kind is float:
            cython.cast(cython.p_double, raws)[0] = value
        else:
            raws[0] = value if type(value) is int else int(value)
        return 0

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        value: Any
        if self.kind is float:
            value = cython.cast(cython.p_double, raws)[0]
        elif self.kind is bool:
            value = raws[0] != 0
        else:
            value = raws[0]
        return value if self.result is self.kind else self.result(value)


class Wide(Converter):
    """An int of any size, in the form that `pdes.heap.wide` describes."""

    def __init__(self, classes: tuple[Any, ...]) -> None:
        self.refs, self.raws, self.classes = 1, 1, classes

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) in self.classes

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        whole: Any = int(value)
        if (whole if whole >= 0 else ~whole).bit_length() < 64:
            raws[0] = whole
            return 0
        zeros: Any = ((whole & -whole).bit_length() - 1) // 64
        whole >>= 64 * zeros
        count: int64_t = (whole if whole >= 0 else ~whole).bit_length() // 64 + 1
        block = new_block(8 | cython.cast(int64_t, FROZEN) << FLAGS_SHIFT, count)
        limbs: bytes = whole.to_bytes(8 * count, "little", signed=True)
        for index in range(count):
            limb = cython.cast(Words, cython.cast(cython.p_char, limbs))[index]
            words_in(cython.cast(Block, block))[index] = limb
        raws[0] = zeros
        return put_reference(refs, block)

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        block = cython.cast(Block, refs[0])
        if not block:
            return raws[0]
        limbs: bytes = cython.cast(cython.p_char, words_in(block))[: 8 * block.count]
        zeros: Any = raws[0]
        return int.from_bytes(limbs, "little", signed=True) << 64 * zeros


class Text(Converter):
    """A str, which compiled code holds as it is."""

    def __init__(self) -> None:
        self.refs = 1

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) is str

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        return put_reference(refs, value)

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        return cython.cast(object, cython.cast(Block, refs[0]))


class Mapped(Converter):
    """An instance of `cls` that two functions turn into a value of `inner`, and back."""

    def __init__(self, cls: Any, inner: Converter, forth: Any, back: Any) -> None:
        self.refs, self.raws = inner.refs, inner.raws
        self.cls, self.inner, self.forth, self.back = cls, inner, forth, back

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) is self.cls

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        return self.inner.encode(self.forth(value), refs, raws, session)

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        return self.back(self.inner.decode(refs, raws, session))


class Items(Converter):
    """A tuple or named tuple of a fixed length."""

    def __init__(self, cls: Any, items: list[Any]) -> None:
        self.cls, self.items = cls, items
        self.refs = sum([item.refs for item in items])
        self.raws = sum([item.raws for item in items])

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) is self.cls

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        was_constant = session.is_constant
        item: Converter
        for index in range(len(self.items)):
            item = self.items[index]
            item.encode(value[index], refs, raws, session)
            refs, raws, session.is_constant = refs + item.refs, raws + item.raws, was_constant
        return 0

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        values = []
        item: Converter
        for item in self.items:
            values.append(item.decode(refs, raws, session))
            refs, raws = refs + item.refs, raws + item.raws
        return tuple(values) if self.cls is tuple else tuple.__new__(self.cls, values)


class Choice(Converter):
    """A union. Its first raw word is the member's number, unless it `is_nullable`.

    Then it has two members, and the first, which takes no words, is a reference of 0.
    """

    def __init__(self, members: list[Any], is_nullable: bool) -> None:
        self.members, self.is_nullable = members, is_nullable
        self.refs = max([member.refs for member in members])
        self.raws = max([member.raws for member in members]) + (not is_nullable)

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        member: Converter
        for index in range(len(self.members)):
            member = self.members[index]
            if member.accepts(value, session):
                if not self.is_nullable:
                    raws[0] = index
                return member.encode(value, refs, raws + 1, session)
        raise TypeError(f"compiled code did not expect a {type(value).__name__} here")

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        index: int64_t = refs[0] != 0 if self.is_nullable else raws[0]
        return cython.cast(Converter, self.members[index]).decode(refs, raws + 1, session)
