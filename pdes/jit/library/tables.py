"""The hash table under dicts and sets, which keeps its entries in the order of their insertion.

Entries lie from `_first` to `_end` in `_hashes`, `_keys` and `_values`. A deleted one has a hash of
0. `_slots` is twice as long, and holds entries' positions from 1, found by linear probing. A slot
is not cleared when its entry is deleted, so `_filled` counts those in use.
"""

from collections.abc import Iterator
from typing import Any

from pdes.heap.containers import HASH_MULTIPLIER
from pdes.jit.library.intrinsics import (
    changes,
    empty_buffer,
    hash_of,
    inlined,
    move_items,
    new_buffer,
    put_new,
    rare,
    same_item,
    shift_right,
)


class Table:
    _slots: Any
    _hashes: Any
    _keys: Any
    _values: Any
    _size: int
    _first: int
    _end: int
    _filled: int
    _version: int  # counts changes to the keys, which a loop must not meet

    @inlined
    def code_of(self, key: Any) -> int:
        return hash_of(key) * HASH_MULTIPLIER | 1

    def find(self, key: Any, code: int) -> int:
        """Return the position of a key's entry, or -1."""
        if not self._size:
            return -1
        slots, mask = self._slots, len(self._slots) - 1
        slot = shift_right(code, 32) & mask
        while entry := slots[slot]:
            if self._hashes[entry - 1] == code and same_item(self._keys[entry - 1], key):
                return entry - 1
            slot = slot + 1 & mask
        return -1

    @inlined
    def entry_of(self, key: Any) -> int:
        return self.find(key, self.code_of(key))

    def note_entry(self, entry: int, code: int) -> None:
        slots, mask = self._slots, len(self._slots) - 1
        slot = shift_right(code, 32) & mask
        while slots[slot]:
            slot = slot + 1 & mask
        slots[slot], self._hashes[entry] = entry + 1, code

    @rare
    def rebuild(self) -> None:
        """Move the entries together, in buffers with room for half as many again."""
        capacity = 4
        while capacity <= self._size + self._size // 2:
            capacity *= 2
        hashes, keys, values, size = self._hashes, self._keys, self._values, 0
        self._slots, self._hashes = (
            new_buffer(self._slots, 2 * capacity),
            new_buffer(hashes, capacity),
        )
        self._keys, self._values = new_buffer(keys, capacity), new_buffer(values, capacity)
        for entry in range(self._first, self._end):
            if hashes[entry]:
                self.note_entry(size, hashes[entry])
                move_items(self._keys, size, keys, entry, 1)
                move_items(self._values, size, values, entry, 1)
                size += 1
        self._first, self._end, self._filled = 0, size, size

    @changes
    def put(self, key: Any, value: Any) -> None:
        code = self.code_of(key)
        entry = self.find(key, code)
        if entry >= 0:
            self._values[entry] = value
            return
        if self._filled == len(self._hashes):
            self.rebuild()
        self.note_entry(self._end, code)
        put_new(self._keys, self._end, key)
        put_new(self._values, self._end, value)
        self._end += 1
        self._filled += 1
        self._size += 1
        self._version += 1

    @changes
    def drop(self, entry: int) -> None:
        del self._keys[entry], self._values[entry]
        self._hashes[entry] = 0
        self._size -= 1
        self._version += 1
        while self._first < self._end and not self._hashes[self._first]:
            self._first += 1
        while self._first < self._end and not self._hashes[self._end - 1]:
            self._end -= 1

    def entries(self, part: str, is_reversed: bool) -> Iterator[Any]:
        """Yield the `keys`, `values` or `items`."""
        version, left = self._version, self._size
        entry = self._end - 1 if is_reversed else self._first
        while left:
            if self._hashes[entry]:
                if part == "items":
                    yield self._keys[entry], self._values[entry]
                else:
                    yield self._keys[entry] if part == "keys" else self._values[entry]
                if self._version != version:
                    raise RuntimeError("dictionary changed size or keys during iteration")
                left -= 1
            entry += -1 if is_reversed else 1

    def __contains__(self, key: Any) -> bool:
        return self.entry_of(key) >= 0

    @changes
    def clear(self) -> None:
        self._version += self._size > 0
        self._slots, self._hashes = empty_buffer(self._slots), empty_buffer(self._hashes)
        self._keys, self._values = empty_buffer(self._keys), empty_buffer(self._values)
        self._size = self._first = self._end = self._filled = 0
