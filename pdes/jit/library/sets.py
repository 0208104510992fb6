"""Sets. Python's order of their items depends on how they were built, so no loop may see it."""

from typing import Any

from pdes.jit.library.intrinsics import changes, inlined, new_like, refuse, unordered
from pdes.jit.library.tables import Table


class FrozenSet(Table):
    @inlined
    def __iter__(self) -> Any:
        refuse("a set has no fixed order: loop over sorted(...) of it")

    def fill(self, items: Any) -> None:
        for item in unordered(items):
            if item not in self:
                self.put(item, None)

    def copy(self) -> Any:
        made = new_like(self)
        made.fill(self)
        return made

    def union(self, other: Any, /) -> Any:
        made = self.copy()
        made.fill(other)
        return made

    def intersection(self, other: Any, /) -> Any:
        """Of two equal items, such as 1 and 1.0, Python keeps that of the side it loops over."""
        made = new_like(self)
        if isinstance(other, set | frozenset) and len(other) > self._size:
            made.fill(item for item in unordered(self) if item in other)
        else:
            made.fill(item for item in unordered(other) if item in self)
        return made

    def difference(self, other: Any, /) -> Any:
        made, others = new_like(self), set(other)
        made.fill(item for item in unordered(self) if item not in others)
        return made

    def symmetric_difference(self, other: Any, /) -> Any:
        others = set(other)
        return self.difference(others).union(others.difference(self))

    def issubset(self, other: Any, /) -> bool:
        return not self.difference(other)

    def issuperset(self, other: Any, /) -> bool:
        return all(item in self for item in unordered(other))

    def isdisjoint(self, other: Any, /) -> bool:
        return not any(item in self for item in unordered(other))

    def equals(self, other: Any) -> bool:
        return self._size == len(other) and self.issuperset(other)

    def __lt__(self, other: Any) -> bool:
        return self._size < len(other) and self.issubset(other)

    def __gt__(self, other: Any) -> bool:
        return self._size > len(other) and self.issuperset(other)

    __or__, __and__, __sub__, __xor__ = union, intersection, difference, symmetric_difference
    __le__, __ge__ = issubset, issuperset


class Set(FrozenSet):
    @changes
    def add(self, item: Any, /) -> None:
        self.put(item, None)

    @changes
    def discard(self, item: Any, /) -> None:
        entry = self.entry_of(item)
        if entry >= 0:
            self.drop(entry)

    @changes
    def remove(self, item: Any, /) -> None:
        if item not in self:
            raise KeyError(item)
        self.discard(item)

    @changes
    def update(self, other: Any, /) -> None:
        self.fill(other)

    @changes
    def difference_update(self, other: Any, /) -> None:
        for item in list(unordered(other)):
            self.discard(item)

    @changes
    def intersection_update(self, other: Any, /) -> None:
        common = self.intersection(other)
        self.clear()
        self.fill(common)

    __ior__, __isub__, __iand__ = update, difference_update, intersection_update
