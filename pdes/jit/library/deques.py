"""A deque: a ring of `_size` items from `_head`, in a buffer whose length is a power of two."""

import sys
from collections.abc import Iterator
from typing import Any

from pdes.jit.library import iterables, sequences
from pdes.jit.library.intrinsics import (
    as_int,
    changes,
    empty_buffer,
    inlined,
    move_items,
    new_buffer,
    new_like,
    position,
    put_new,
    rare,
)


class Deque:
    _items: Any
    _size: int
    _head: int
    _limit: int  # `maxlen`, or -1
    _version: int  # counts changes of length, which a loop must not meet

    @inlined
    def set_limit(self, maxlen: int | None) -> None:
        if maxlen is not None and maxlen < 0:
            raise ValueError("maxlen must be non-negative")
        self._limit = -1 if maxlen is None else maxlen

    @property
    def maxlen(self) -> int | None:
        return None if self._limit < 0 else self._limit

    @inlined
    def place(self, index: int) -> int:
        return self._head + index & len(self._items) - 1

    @rare
    def grow(self) -> None:
        """Double a buffer that is full."""
        larger, first = new_buffer(self._items, max(2 * self._size, 4)), self._size - self._head
        move_items(larger, 0, self._items, self._head, first)
        move_items(larger, first, self._items, 0, self._head)
        self._items, self._head = larger, 0

    def __getitem__(self, index: int) -> Any:
        return self._items[self.place(position(index, self._size, "deque"))]

    @changes
    def __setitem__(self, index: int, item: Any) -> None:
        self._items[self.place(position(index, self._size, "deque"))] = item

    @changes
    def __delitem__(self, index: int) -> None:
        for at in range(position(index, self._size, "deque"), self._size - 1):
            self[at] = self[at + 1]
        self.pop()

    def __iter__(self) -> Iterator[Any]:
        index, size, version = 0, self._size, self._version
        while index < size:
            yield self._items[self.place(index)]
            if self._version != version:
                raise RuntimeError("deque mutated during iteration")
            index += 1

    def __reversed__(self) -> Iterator[Any]:
        index, version = self._size - 1, self._version
        while index >= 0:
            if self._version != version:
                raise RuntimeError("deque mutated during iteration")
            yield self._items[self.place(index)]
            index -= 1

    @changes
    def append(self, item: Any, /) -> None:
        if self._size == len(self._items):
            self.grow()
        put_new(self._items, self.place(self._size), item)
        self._size += 1
        self._version += 1
        if 0 <= self._limit < self._size:
            self.popleft()

    @changes
    def appendleft(self, item: Any, /) -> None:
        if self._size == len(self._items):
            self.grow()
        self._head = self.place(-1)
        put_new(self._items, self._head, item)
        self._size += 1
        self._version += 1
        if 0 <= self._limit < self._size:
            self.pop()

    @inlined
    def take(self, index: int) -> Any:
        if not self._size:
            raise IndexError("pop from an empty deque")
        at = self.place(index)
        item = self._items[at]
        del self._items[at]
        self._size -= 1
        self._version += 1
        return item

    @changes
    def pop(self) -> Any:
        return self.take(self._size - 1)

    @changes
    def popleft(self) -> Any:
        item = self.take(0)
        self._head = self.place(1)
        return item

    @changes
    def extend(self, iterable: Any, /) -> None:
        for item in list(iterable) if isinstance(iterable, type(self)) else iterable:
            self.append(item)

    __iadd__ = extend

    @changes
    def extendleft(self, iterable: Any, /) -> None:
        for item in list(iterable) if isinstance(iterable, type(self)) else iterable:
            self.appendleft(item)

    @changes
    def insert(self, index: int, item: Any, /) -> None:
        if self._size == self._limit:
            raise IndexError("deque already at its maximum size")
        at = sequences.clamped(as_int(index), self._size, 0, self._size)
        self.append(item)
        for later in range(self._size - 1, at, -1):
            self[later] = self[later - 1]
        self[at] = item

    @changes
    def remove(self, item: Any, /) -> None:
        del self[iterables.index(self, item)]

    @changes
    def rotate(self, steps: int = 1, /) -> None:
        if self._size > 1:
            count = as_int(steps) % self._size
            self._version += 1
            for _ in range(count if 2 * count <= self._size else 0):
                self.appendleft(self.pop())
            for _ in range(self._size - count if 2 * count > self._size else 0):
                self.append(self.popleft())

    @changes
    def reverse(self) -> None:
        self._version += 1
        for index in range(self._size // 2):
            self[index], self[-1 - index] = self[-1 - index], self[index]

    @changes
    def clear(self) -> None:
        self._version += self._size > 0
        self._items, self._size, self._head = empty_buffer(self._items), 0, 0

    def copy(self) -> Any:
        made = new_like(self)
        made._limit = self._limit
        made.extend(self)
        return made

    def index(self, item: Any, start: int = 0, stop: int = sys.maxsize, /) -> int:
        return iterables.index(self, item, start, stop)

    def count(self, item: Any, /) -> int:
        return iterables.count(self, item)

    def equals(self, other: Any) -> bool:
        return sequences.are_equal(self, other)

    def __add__(self, other: Any) -> Any:
        made = self.copy()
        made.extend(other)
        return made
