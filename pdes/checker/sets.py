"""Makes sets iterate backwards, to show whether a handler depends on their order."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from sortedcontainers import SortedSet

from pdes.state.constants import is_declared
from pdes.state.paths import path_to
from pdes.state.shapes import attributes, is_plain_object


class ReversedSet(set[Any]):
    """A set that iterates backwards. Each use of its order adds its `path` to `iterated`."""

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

    def wrap(self, items: Any) -> Any:
        """Make a set that was derived from this one iterate backwards too."""
        return reversed_set(items, self.path, self.iterated) if type(items) is set else items


def wrapping_method(name: str) -> Any:
    """Return a method of `set`, changed so that its result iterates backwards."""
    return lambda self, *others: self.wrap(getattr(set, name)(self, *others))


ReversedSet.__name__ = "set"  # so that it hashes as one
for _name in "copy union intersection difference __or__ __and__ __sub__ __xor__ __rsub__".split():
    setattr(ReversedSet, _name, wrapping_method(_name))


def reversed_set(items: set[Any], path: str, iterated: list[str]) -> ReversedSet:
    clone = ReversedSet(items)
    clone.path, clone.iterated = path, iterated
    return clone


def reverse_sets(root: Any, name: str, iterated: list[str]) -> None:
    """Replace each set in the lists, dicts and objects under `root` with a `ReversedSet`."""
    clones: dict[int, Any] = {}
    marks = len(iterated)
    seen, unvisited = {id(root): root}, [root]
    while unvisited:
        holder = unvisited.pop()
        for key, value in members_of(holder):
            if is_declared(value) or type(value) in (int, float, str):
                continue
            if type(value) is set and not isinstance(holder, tuple):
                if id(value) not in clones:
                    is_own = holder is root and is_plain_object(root)
                    path = f"{name}.{key}" if is_own else path_to(root, value, name)
                    clones[id(value)] = reversed_set(value, path, iterated)
                put = object.__setattr__ if is_plain_object(holder) else type(holder).__setitem__
                put(holder, key, clones[id(value)])
            if id(value) not in seen:
                seen[id(value)] = value
                unvisited.append(value)
    del iterated[marks:]  # finding the paths was no use of their order


def members_of(holder: Any) -> list[tuple[Any, Any]]:
    """List the keys and values of a container, or the attributes of an object."""
    if isinstance(holder, dict):
        return list(holder.items())
    if isinstance(holder, list | tuple | deque):
        return list(enumerate(holder))
    is_object = is_plain_object(holder) and not isinstance(holder, SortedSet)
    return list(attributes(holder).items()) if is_object else []
