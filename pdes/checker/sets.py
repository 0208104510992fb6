"""Sets that iterate backwards, to show whether a handler depends on their order."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from sortedcontainers import SortedSet

from pdes.state.constants import is_declared
from pdes.state.paths import path_to
from pdes.state.shapes import attributes, is_plain_object


class Backwards(set[Any]):
    """`path` is where it sits, and goes into `iterated` whenever its order is used."""

    __slots__ = ("iterated", "path")
    iterated: list[str]
    path: str

    def __iter__(self) -> Iterator[Any]:
        self.iterated.append(self.path)
        return reversed(list(super().__iter__()))

    def pop(self) -> Any:
        if not self:
            raise KeyError("pop from an empty set")
        self.remove(item := next(iter(self)))
        return item

    def __reduce__(self) -> Any:
        return set, (list(super().__iter__()),)

    def like(self, items: Any) -> Any:
        return backwards(items, self.path, self.iterated) if type(items) is set else items


def derived(name: str) -> Any:
    return lambda self, *others: self.like(getattr(set, name)(self, *others))


Backwards.__name__ = "set"  # so that it hashes as one
for _name in "copy union intersection difference __or__ __and__ __sub__ __xor__ __rsub__".split():
    setattr(Backwards, _name, derived(_name))


def backwards(items: set[Any], path: str, iterated: list[str]) -> Backwards:
    twin = Backwards(items)
    twin.path, twin.iterated = path, iterated
    return twin


def reverse_sets(root: Any, name: str, iterated: list[str]) -> None:
    """Change each set that a list, a dict or an object within `root` holds."""
    twins: dict[int, Any] = {}
    marks = len(iterated)
    seen, unvisited = {id(root): root}, [root]
    while unvisited:
        holder = unvisited.pop()
        for key, value in members_of(holder):
            if is_declared(value) or type(value) in (int, float, str):
                continue
            if type(value) is set and not isinstance(holder, tuple):
                if id(value) not in twins:
                    is_own = holder is root and is_plain_object(root)
                    path = f"{name}.{key}" if is_own else path_to(root, value, name)
                    twins[id(value)] = backwards(value, path, iterated)
                put = object.__setattr__ if is_plain_object(holder) else type(holder).__setitem__
                put(holder, key, twins[id(value)])
            if id(value) not in seen:
                seen[id(value)] = value
                unvisited.append(value)
    del iterated[marks:]  # finding the paths was no use of their order


def members_of(holder: Any) -> list[tuple[Any, Any]]:
    if isinstance(holder, dict):
        return list(holder.items())
    if isinstance(holder, list | tuple | deque):
        return list(enumerate(holder))
    is_object = is_plain_object(holder) and not isinstance(holder, SortedSet)
    return list(attributes(holder).items()) if is_object else []
