"""Tells what a mere read has stored on an object from the object's real state.

A constant or a frozen object is shared, so what is cached on it depends on which LPs have read it
in this process. That must not reach a digest or a checkpoint, nor count as a change.
"""

import functools
from typing import Any

from pdes.state.classes import CACHED_HASH, cached_by_class, is_frozen, slots_of
from pdes.state.libraries import LIBRARIES, packages_of

# What pandas caches depends even on whether an LP's own frame has been copied.
PANDAS_CACHE = "_cache"
SPARSE_CACHES = frozenset({"_has_sorted_indices", "_has_canonical_format"})
BLANKS: dict[str, Any] = {CACHED_HASH: None, "__networkx_cache__": {}}  # as every instance starts
DESCRIPTOR_WORDS = ("cached", "lazy", "memoize", "reify")

# By the address of a constant that may cache: whether each attribute was None when it was declared.
declared_attributes: dict[int, dict[str, bool]] = {}


@cached_by_class
def cached_names(cls: Any) -> frozenset[str]:
    """Return the attributes that `cached_property` and its like fill in at the first read."""
    names = {
        name
        for base in cls.__mro__
        for name, member in vars(base).items()
        if isinstance(member, functools.cached_property) or is_caching_descriptor(type(member))
    }
    if "__attrs_attrs__" in vars(cls) and "__getattr__" in vars(cls):  # attrs gives them slots
        fields = {field.name for field in cls.__attrs_attrs__}
        names |= {slot.__name__ for slot in slots_of(cls)} - fields
    if CACHED_HASH in getattr(getattr(cls.__hash__, "__code__", None), "co_names", ()):
        names.add(CACHED_HASH)
    return frozenset(names)


def is_caching_descriptor(cls: type) -> bool:
    is_named_so = any(word in cls.__name__.lower() for word in DESCRIPTOR_WORDS)
    return is_named_so and hasattr(cls, "__get__") and not hasattr(cls, "__set__")


@cached_by_class
def may_cache(cls: Any) -> bool:
    return bool(cached_names(cls) or packages_of(cls) & LIBRARIES)


@cached_by_class
def frozen_caches(cls: Any) -> frozenset[str]:
    return cached_names(cls) if is_frozen(cls) else frozenset()


def without_caches(
    value: Any, fields: dict[Any, Any], is_constant: bool, is_watched: bool = False
) -> dict[Any, Any]:
    """Return the attributes in `fields` as they were before any read.

    On a constant, what was cached before its declaration stays. `is_watched` is for the global
    variables that `check` watches. Any other object that is not frozen keeps all, as its LP's own.
    """
    cls = type(value)
    before = declared_attributes.get(id(value)) if is_constant else None
    packages, dropped = packages_of(cls), set(frozen_caches(cls))
    blanks = {CACHED_HASH: None} if dropped else {}
    if "pandas" in packages:
        dropped.add(PANDAS_CACHE)
    if before is not None or is_watched:
        blanks = dict(BLANKS)
        dropped |= cached_names(cls) - (before or {}).keys()
        if before is None:
            dropped |= SPARSE_CACHES if "scipy" in packages else set()
        elif cls.__module__.partition(".")[0] in LIBRARIES - {"pandas"}:
            private = [name for name in fields if str(name).startswith("_")]
            dropped |= {name for name in private if name not in before}
            blanks |= {name: None for name in private if before.get(name)}
    return {
        name: blanks.get(name, item)
        for name, item in fields.items()
        if name in blanks or name not in dropped
    }


def recipe_without_caches(value: Any, part: Any, is_constant: bool, is_watched: bool) -> Any:
    """Apply `without_caches` to a recipe, or a tuple in one, wherever it holds the attributes."""
    own = getattr(value, "__dict__", None)
    if type(part) is dict and own is not None and part.keys() <= own.keys():
        return without_caches(value, part, is_constant, is_watched)
    if type(part) is not tuple:
        return part
    items = [recipe_without_caches(value, item, is_constant, is_watched) for item in part]
    if items and type(items[-1]) is dict and not items[-1] and part[-1].keys() == {PANDAS_CACHE}:
        return tuple(items[:-1])  # its arrays leave out an empty `vars`
    return part if all(a is b for a, b in zip(items, part, strict=True)) else tuple(items)
