"""A list: `_size` items at the start of the buffer `_items`."""

import sys
from collections.abc import Iterator
from typing import Any

from pdes.jit.library import iterables, sequences, sorting
from pdes.jit.library.intrinsics import (
    as_int,
    changes,
    checked,
    copy_items,
    empty_buffer,
    inlined,
    move_items,
    new_buffer,
    new_like,
    position,
    put_new,
    rare,
)
from pdes.jit.library.sequences import slice_bounds


class List:
    _items: Any
    _size: int

    @rare
    def reserve(self, capacity: int) -> None:
        larger = new_buffer(self._items, capacity)
        move_items(larger, 0, self._items, 0, self._size)
        self._items = larger

    def __getitem__(self, index: int) -> Any:
        return self._items[position(index, self._size, "list")]

    @changes
    def __setitem__(self, index: int, item: Any) -> None:
        self._items[position(index, self._size, "list assignment")] = item

    @changes
    def __delitem__(self, index: int) -> None:
        self.cut(position(index, self._size, "list assignment"), 1)

    def __iter__(self) -> Iterator[Any]:
        index = 0
        while index < self._size:
            yield self._items[index]
            index += 1

    def cut(self, start: int, count: int) -> None:
        for index in range(start, start + count):
            del self._items[index]
        self._size -= count
        if start < self._size:
            move_items(self._items, start, self._items, start + count, self._size - start)

    def get_slice(self, bounds: Any) -> Any:
        start, step, count = slice_bounds(bounds, self._size)
        made = new_like(self)
        made.reserve(count)
        for index in range(count):
            put_new(made._items, index, self._items[start + index * step])
        made._size = count
        return made

    @changes
    def set_slice(self, bounds: Any, iterable: Any) -> None:
        items = list(iterable)
        start, step, count = slice_bounds(bounds, self._size)
        if step == 1:
            rest = self.get_slice((start + count, None, None))
            self.cut(start, self._size - start)
            self.extend(items)
            self.extend(rest)
        elif count != len(items):
            raise ValueError(
                f"attempt to assign {len(items)} items to an extended slice of {count}"
            )
        else:
            for index in range(count):
                self._items[start + index * step] = items[index]

    @changes
    def del_slice(self, bounds: Any) -> None:
        start, step, count = slice_bounds(bounds, self._size)
        if step == 1:
            self.cut(start, count)
        else:
            for index in range(count):
                self.cut(start + step * (count - 1 - index if step > 0 else index), 1)

    @changes
    def append(self, item: Any, /) -> None:
        size = self._size
        if size == len(self._items):
            self.reserve(size + size // 2 + 4)
        put_new(self._items, size, item)
        self._size = size + 1

    @changes
    def extend(self, iterable: Any, /) -> None:
        if isinstance(iterable, list):  # it may be this list itself
            for item in iterables.first_items(iterable, len(iterable)):
                self.append(item)
        else:
            for item in iterable:
                self.append(item)

    __iadd__ = extend

    @changes
    def insert(self, index: int, item: Any, /) -> None:
        size = self._size
        at = sequences.clamped(as_int(index), size, 0, size)
        if size == len(self._items):
            self.reserve(size + size // 2 + 4)
        move_items(self._items, at + 1, self._items, at, size - at)
        put_new(self._items, at, item)
        self._size = size + 1

    @changes
    def pop(self, index: int = -1, /) -> Any:
        at = position(index, self._size, "pop")
        item = self._items[at]
        self.cut(at, 1)
        return item

    @changes
    def remove(self, item: Any, /) -> None:
        del self[iterables.index(self, item)]

    @changes
    def clear(self) -> None:
        self._items, self._size = empty_buffer(self._items), 0

    @changes
    def reverse(self) -> None:
        items, last = self._items, self._size - 1
        for index in range(self._size // 2):
            items[index], items[last - index] = items[last - index], items[index]

    @changes
    @inlined
    def sort(self, *, key: Any = None, reverse: bool = False) -> None:
        items = self.copy()
        order = sorting.order_of(items if key is None else [key(x) for x in items], bool(reverse))
        for index in range(len(order)):
            self[index] = items[order[index]]

    def copy(self) -> Any:
        made = new_like(self)
        made.reserve(self._size)
        copy_items(made._items, 0, self._items, 0, self._size)
        made._size = self._size
        return made

    def index(self, item: Any, start: int = 0, stop: int = sys.maxsize, /) -> int:
        return iterables.index(self, item, start, stop)

    def count(self, item: Any, /) -> int:
        return iterables.count(self, item)

    def equals(self, other: Any) -> bool:
        return sequences.are_equal(self, other)

    def __add__(self, other: Any) -> Any:
        return [*self, *other]

    @checked
    def __mul__(self, count: int) -> Any:
        made, size = new_like(self), self._size * max(as_int(count), 0)
        made.reserve(size)
        for index in range(size):
            put_new(made._items, index, self._items[index % self._size])
        made._size = size
        return made

    @changes
    def __imul__(self, count: int) -> None:
        self.set_slice((None, None, None), self * count)
