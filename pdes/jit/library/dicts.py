"""The methods of `dict`, `OrderedDict`, `defaultdict` and `Counter`."""

import collections
from collections.abc import Iterator
from typing import Any

from pdes.jit.library.intrinsics import changes, checked, inlined, new_like, refuse, same_item, view
from pdes.jit.library.iterables import Missing
from pdes.jit.library.tables import Table


class Dict(Table):
    def __getitem__(self, key: Any) -> Any:
        entry = self.entry_of(key)
        return self._values[entry] if entry >= 0 else self.missing(key)

    @inlined
    def missing(self, key: Any) -> Any:
        raise KeyError(key)

    __setitem__ = Table.put

    @changes
    def __delitem__(self, key: Any) -> None:
        entry = self.entry_of(key)
        if entry < 0:
            raise KeyError(key)
        self.drop(entry)

    @inlined
    def __iter__(self) -> Iterator[Any]:
        return self.entries("keys", False)

    @inlined
    def __reversed__(self) -> Iterator[Any]:
        return self.entries("keys", True)

    @inlined
    def keys(self) -> Any:
        return view(self, "keys")

    @inlined
    def values(self) -> Any:
        return view(self, "values")

    @inlined
    def items(self) -> Any:
        return view(self, "items")

    def get(self, key: Any, default: Any = None, /) -> Any:
        entry = self.entry_of(key)
        return self._values[entry] if entry >= 0 else default

    @changes
    def setdefault(self, key: Any, default: Any = None, /) -> Any:
        entry = self.entry_of(key)
        if entry >= 0:
            return self._values[entry]
        self.put(key, default)
        return default

    @changes
    def pop(self, key: Any, default: Any = Missing, /) -> Any:
        entry = self.entry_of(key)
        if entry < 0 and default is Missing:
            raise KeyError(key)
        if default is not Missing and entry < 0:
            return default
        value = self._values[entry]
        self.drop(entry)
        return value

    @changes
    def popitem(self, last: bool = True) -> Any:
        if not self._size:
            raise KeyError("popitem(): dictionary is empty")
        entry = self._end - 1 if last else self._first
        item = self._keys[entry], self._values[entry]
        self.drop(entry)
        return item

    @changes
    def update(self, other: Any, /) -> None:
        for key, value in other.items() if isinstance(other, dict) else other:
            self.put(key, value)

    __ior__ = update

    def copy(self) -> Any:
        made = new_like(self)
        for key, value in self.items():
            made.put(key, value)
        return made

    def __or__(self, other: Any) -> Any:
        made = self.copy()
        made.update(other)
        return made

    def __ror__(self, other: Any) -> Any:
        made = new_like(self)
        made.update(other)
        made.update(self)
        return made

    def equals(self, other: Any) -> bool:
        return has_same_items(self, other)


def has_same_items(ours: Any, theirs: Any) -> bool:
    if len(ours) != len(theirs):
        return False
    for key, value in ours.items():
        if key not in theirs or not same_item(value, theirs[key]):
            return False
    return True


class OrderedDict(Dict):
    @changes
    def move_to_end(self, key: Any, last: bool = True) -> None:
        entry = self.entry_of(key)
        if entry < 0:
            raise KeyError(key)
        if entry != (self._end - 1 if last else self._first):
            held, value = self._keys[entry], self._values[entry]
            self.drop(entry)
            self.put(held, value)
            for _ in range(0 if last else self._size - 1):
                first, its_value = self.popitem(False)
                self.put(first, its_value)

    def equals(self, other: Any) -> bool:
        if isinstance(other, collections.OrderedDict) and list(self) != list(other):
            return False
        return has_same_items(self, other)


class DefaultDict(Dict):
    default_factory: Any

    @changes
    def missing(self, key: Any) -> Any:
        if self.default_factory is None:
            raise KeyError(key)
        value = self.default_factory()
        self.put(key, value)
        return value


class Counter(Dict):
    __ior__ = None  # type: ignore[assignment]

    @inlined
    def missing(self, key: Any) -> Any:
        return 0

    @changes
    def __delitem__(self, key: Any) -> None:
        self.pop(key, None)

    @changes
    @checked
    def update(self, other: Any, /) -> None:
        if isinstance(other, dict):
            was_empty = not self._size
            for key, count in other.items():
                self.put(key, count if was_empty else count + self[key])
        else:
            for key in other:
                self.put(key, self[key] + 1)

    @changes
    @checked
    def subtract(self, other: Any, /) -> None:
        if isinstance(other, dict):
            for key, count in other.items():
                self.put(key, self[key] - count)
        else:
            for key in other:
                self.put(key, self[key] - 1)

    @checked
    def combined(self, other: Any, symbol: str) -> Any:
        """Return the counts above 0 that an operator gives for each key."""
        made = new_like(self)
        for key, count in self.items():
            if symbol == "+" or symbol == "-":
                new = count + other[key] if symbol == "+" else count - other[key]
            else:
                new = other[key] if (count < other[key]) == (symbol == "|") else count
            if new > 0:
                made.put(key, new)
        for key, count in other.items():
            new = 0 - count if symbol == "-" else count
            if symbol != "&" and key not in self and new > 0:
                made.put(key, new)
        return made

    @inlined
    def __add__(self, other: Any) -> Any:
        return self.combined(counter_only(other), "+")

    @inlined
    def __sub__(self, other: Any) -> Any:
        return self.combined(counter_only(other), "-")

    @inlined
    def __and__(self, other: Any) -> Any:
        return self.combined(counter_only(other), "&")

    @inlined
    def __or__(self, other: Any) -> Any:
        return self.combined(counter_only(other), "|")

    @changes
    @checked
    def __iadd__(self, other: Any) -> None:
        for key, count in counter_only(other).items():
            self.put(key, self[key] + count)
        self.keep_positive()

    @changes
    def __isub__(self, other: Any) -> None:
        self.subtract(counter_only(other))
        self.keep_positive()

    def keep_positive(self) -> None:
        for key in [key for key, count in self.items() if not count > 0]:
            del self[key]

    def total(self) -> Any:
        return sum(self.values())

    def most_common(self, n: int | None = None) -> Any:
        ranked = sorted(self.items(), key=lambda item: item[1], reverse=True)
        return ranked if n is None else ranked[: max(n, 0)]

    def elements(self) -> Iterator[Any]:
        for key, count in self.items():
            for _ in range(count):
                yield key

    def equals(self, other: Any) -> bool:
        if not isinstance(other, collections.Counter):
            return has_same_items(self, other)
        return all(self[x] == other[x] for x in self) and all(self[x] == other[x] for x in other)


@inlined
def counter_only(other: Any) -> Any:
    if not isinstance(other, collections.Counter):
        refuse("an operator joins a Counter only with another: wrap the dict in Counter()")
    return other


@inlined
def from_keys(keys: Any, value: Any = None, /) -> Any:
    return {key: value for key in keys}  # noqa: C420
