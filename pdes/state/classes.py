"""Reads from a class how its instances are pickled, and whether they are frozen."""

import dis
import functools
import itertools
import types
from collections.abc import Callable
from typing import Any, TypeVar

PICKLE_HOOKS = ("__reduce_ex__", "__reduce__", "__getstate__", "__setstate__")
CONSTRUCTION_HOOKS = ("__new__", "__getnewargs__", "__getnewargs_ex__")
HEAP_TYPE, IMMUTABLE_TYPE = 1 << 9, 1 << 8
CACHED_HASH = "_attrs_cached_hash"

T = TypeVar("T")
class_caches: list[Any] = []


def cached_by_class(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """Remember what a function gives for each class, until `forget_classes`."""
    class_caches.append(functools.cache(function))
    return class_caches[-1]


def forget_classes() -> None:
    for cache in class_caches:
        cache.cache_clear()


def is_plain(cls: Any) -> bool:
    """Return whether a class is written in Python and leaves pickling alone."""
    members = vars(cls)
    hooks = [members[name] for name in PICKLE_HOOKS if name in members]
    return (
        cls.__flags__ & (HEAP_TYPE | IMMUTABLE_TYPE) == HEAP_TYPE
        and not isinstance(members.get("__new__"), types.BuiltinFunctionType)
        and all(getattr(x, "__module__", None) == "dataclasses" or is_by_attrs(x) for x in hooks)
        and (CACHED_HASH not in members or is_frozen(cls))
    )


def is_by_attrs(method: Any) -> bool:
    """Return whether the attrs library supplied a method."""
    return getattr(method, "__globals__", {}).get("__name__") == "attr._make"


def is_frozen(cls: Any) -> bool:
    """Return whether a class is a frozen dataclass or attrs class.

    A dataclass guards only its fields in an undecorated subclass, which may set other attributes.
    """
    if is_by_attrs(cls.__setattr__):
        return "frozen" in cls.__setattr__.__name__
    for base in cls.__mro__:
        if "__dataclass_params__" in vars(base):
            return base.__dataclass_params__.frozen
        if hasattr(base, "__dataclass_params__") and any(map(sets_attributes, vars(base).values())):
            return False
    return False


def sets_attributes(method: Any) -> bool:
    """Return whether a method, other than a constructor, assigns to an attribute of `self`."""
    if not isinstance(method, types.FunctionType) or method.__name__.endswith("init__"):
        return False
    steps, own = list(dis.get_instructions(method)), method.__code__.co_varnames[:1]
    for load, store in itertools.pairwise(steps):
        owner = load.argval[-1:] if type(load.argval) is tuple else (load.argval,)
        if store.opname == "STORE_ATTR" and (owner == own or load.opname == "SWAP"):
            return True
    return False


def overrides(cls: Any, *names: str) -> bool:
    return any(name in vars(base) for base in cls.__mro__[:-1] for name in names)


def is_plain_named_tuple(cls: Any) -> bool:
    """Return whether a class is a named tuple that is built and pickled in the standard way."""
    bases = [vars(base) for base in cls.__mro__ if base not in (tuple, object)]
    hooks = [(name, base) for base in bases for name in (*PICKLE_HOOKS, *CONSTRUCTION_HOOKS)]
    return hasattr(cls, "_make") and all(
        name not in base or ("_make" in base and name in CONSTRUCTION_HOOKS) for name, base in hooks
    )


@cached_by_class
def slots_of(cls: Any) -> tuple[Any, ...]:
    """Return the descriptors of all the slots of a class, its own first."""
    return tuple(
        member
        for base in cls.__mro__
        for member in vars(base).values()
        if isinstance(member, types.MemberDescriptorType) and member.__objclass__ is base
    )
