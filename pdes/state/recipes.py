"""Recipes by which to rebuild a value: pickle's own, and ours where that would alter the value.

A recipe is `(make, arguments, state, items, pairs, set_state)`, as in pickle. The copier and the
codec follow the same ones, so a snapshot and a state from another worker cannot differ.
"""

import collections
import copyreg
import random
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.state import frames
from pdes.state.classes import (
    CACHED_HASH,
    cached_by_class,
    is_by_attrs,
    is_plain,
    overrides,
    slots_of,
)
from pdes.state.functions import CACHE_WRAPPER, cache_recipe, method_recipe
from pdes.state.libraries import generator_recipe, inherits

Recipe = tuple[Any, ...]

BUILT_WHOLE = (tuple, frozenset)
# A subclass comes before its base.
CONTAINERS = (
    collections.OrderedDict,
    collections.deque,
    dict,
    list,
    set,
    bytearray,
    *BUILT_WHOLE,
)
STANDARD = (*CONTAINERS, collections.defaultdict, collections.Counter, object)
NEW_ARGUMENTS = ("__getnewargs__", "__getnewargs_ex__")


def pickle_recipe(value: Any) -> Recipe:
    """Return pickle's recipe for a value, or an empty one if pickle finds it by name."""
    reducer = copyreg.dispatch_table.get(type(value))
    recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    return () if isinstance(recipe, str) else completed(recipe)


def own_recipe(value: Any) -> Recipe | None:
    """Return our recipe for a value, or None if pickle's is right."""
    maker = recipe_maker(type(value))
    recipe = maker(value) if maker else None
    return recipe and completed(recipe)


def completed(recipe: Recipe) -> Recipe:
    make, arguments, state, items, pairs, set_state = (*recipe, None, None, None, None)[:6]
    return make, arguments, state, list(items or ()), list(pairs or ()), set_state


def for_pickle(recipe: Recipe) -> Recipe:
    """Return a recipe in a form that has pickle call `fill`."""
    make, arguments, state, items, pairs, set_state = recipe
    if state is None and not items and not pairs:
        return make, arguments
    return make, arguments, (state, items, pairs, set_state), None, None, fill


@cached_by_class
def recipe_maker(cls: Any) -> Callable[[Any], Recipe | None] | None:
    """Return the function that gives our recipes for the instances of a class, if there is one."""
    if cls in copyreg.dispatch_table or cls in STANDARD:
        return None
    if issubclass(cls, CONTAINERS):
        if is_plain_container(cls):
            return None if "_make" in vars(cls) else container_recipe
        return pickle_recipe if issubclass(cls, list | dict | collections.deque) else None
    if issubclass(cls, np.ndarray):
        return array_recipe if is_plain_array(cls) else None
    if issubclass(cls, np.void):
        return row_recipe
    if cls in (np.random.RandomState, random.Random):
        return generator_recipe
    if frames.is_manager(cls) or frames.is_index(cls):
        return linked_recipe
    if frames.is_references(cls):
        return frames.references_recipe
    if is_altered_by_pickle(cls):
        return object_recipe
    if is_made_without_arguments(cls):
        return instance_recipe
    return {types.MethodType: method_recipe, CACHE_WRAPPER: cache_recipe}.get(cls)


def fill(target: Any, contents: tuple[Any, ...]) -> None:
    """Give a new object its members and then its state, in pickle's order."""
    state, items, pairs, set_state = contents
    if set_state is set_fields:
        add_members_directly(target, items, pairs)
    elif items or pairs:
        try:
            add_members(target, items, pairs)
        except AttributeError:  # its methods need its state
            if not isinstance(target, CONTAINERS):
                fill(target, (state, [], [], set_state))
                add_members(target, items, pairs)
                return
            base_of(type(target)).clear(target)
            add_members_directly(target, items, pairs)
    if state is not None:
        (set_state or restore_state)(target, state)


def add_members(target: Any, items: list[Any], pairs: list[Any]) -> None:
    if items and hasattr(target, "extend"):
        target.extend(items)
    else:
        for item in items:
            target.append(item)
    for key, item in pairs:
        target[key] = item


def add_members_directly(target: Any, items: list[Any], pairs: list[Any]) -> None:
    """Add members by the methods of the built-in base, so that none of a subclass's runs."""
    if items:
        base = base_of(type(target))
        (set.update if base is set else base.extend)(target, items)
    if pairs:
        put = base_of(type(target)).__setitem__
        for key, item in pairs:
            put(target, key, item)


def restore_state(target: Any, state: Any) -> None:
    """Apply the state in a recipe, as pickle does."""
    if hasattr(type(target), "__setstate__"):
        target.__setstate__(state)
        return
    fields, slots = state if isinstance(state, tuple) else (state, None)
    if fields:
        vars(target).update(fields)
    for name, value in (slots or {}).items():
        object.__setattr__(target, name, value)


def fields_of(value: Any) -> tuple[Any, dict[str, Any]]:
    """Return an object's own `vars` or None, and its slots. None of its methods runs."""
    slots = {}
    for slot in reversed(slots_of(type(value))):
        try:
            slots[slot.__name__] = slot.__get__(value)
        except AttributeError:
            continue
    has_dict = type(value).__dictoffset__ != 0
    return object.__getattribute__(value, "__dict__") if has_dict else None, slots


def set_fields(target: Any, state: tuple[Any, dict[str, Any]]) -> None:
    """Undo `fields_of`."""
    fields, slots = state
    if fields is not None:
        object.__setattr__(target, "__dict__", fields)  # which may be a mapping's own self
    if slots:
        members = {slot.__name__: slot for slot in reversed(slots_of(type(target)))}
        for name, value in slots.items():
            members[name].__set__(target, value)


def is_altered_by_pickle(cls: Any) -> bool:
    """Return whether pickle would run a plain class's methods, or drop some of its attributes."""
    if not all(map(is_plain, cls.__mro__[:-1])) or overrides(cls, "__new__", *NEW_ARGUMENTS):
        return False
    if overrides(cls, "__getstate__"):  # that of dataclasses or attrs, which knows only the fields
        return cls.__dictoffset__ != 0 or is_by_attrs(cls.__getstate__)
    sets_slots = bool(slots_of(cls)) and overrides(cls, "__setattr__")
    return sets_slots or overrides(cls, "__getattr__", "__getattribute__")


def object_recipe(value: Any) -> Recipe:
    fields, slots = fields_of(value)
    if CACHED_HASH in slots:  # another interpreter hashes strings differently
        slots[CACHED_HASH] = None
    return make_object, (type(value),), (fields, slots), None, None, set_fields


def make_object(cls: Any) -> Any:
    return object.__new__(cls)


def is_made_without_arguments(cls: Any) -> bool:
    """Return whether pickle would call a plain class's own `__new__`, and pass it nothing."""
    is_own = overrides(cls, "__new__") and not overrides(cls, *NEW_ARGUMENTS)
    return is_own and all(map(is_plain, cls.__mro__[:-1]))


def instance_recipe(value: Any) -> Recipe:
    return make_instance, (type(value),), *pickle_recipe(value)[2:]


def make_instance(cls: Any) -> Any:
    """Call `__new__` as pickle does, unless it needs its arguments to make this class.

    With none, that of `scipy.stats.Normal` gives a `StandardNormal`.
    """
    try:
        made = cls.__new__(cls)
    except TypeError:
        made = None
    return made if type(made) is cls else object.__new__(cls)


@cached_by_class
def base_of(cls: Any) -> Any:
    return next(base for base in CONTAINERS if issubclass(cls, base))


def is_plain_container(cls: Any) -> bool:
    """Return whether a subclass of a built-in container leaves pickling to its base."""
    own = [base for base in cls.__mro__ if base not in STANDARD and "_make" not in vars(base)]
    return all(is_plain(base) and vars(base).keys().isdisjoint(NEW_ARGUMENTS) for base in own)


def container_recipe(value: Any) -> Recipe:
    """Return a recipe for a container's subclass that runs none of its methods.

    Pickle's would call its constructor, `append` or `__setitem__`, and may drop its attributes.
    """
    base = base_of(type(value))
    members, setting, items, pairs = base.__iter__(value), None, None, None
    if base is bytearray or base in BUILT_WHOLE:
        setting = bytes(memoryview(value)) if base is bytearray else tuple(members)
    elif issubclass(base, dict):
        pairs = [(key, dict.__getitem__(value, key)) for key in members]
    else:
        items, setting = members, base.maxlen.__get__(value) if hasattr(base, "maxlen") else None
    return make_container, (type(value), setting), fields_of(value), items, pairs, set_fields


def make_container(cls: Any, setting: Any) -> Any:
    base = base_of(cls)
    if base in BUILT_WHOLE:
        return base.__new__(cls, setting)
    container = base.__new__(cls)
    if setting is not None:
        base.__init__(container, *([setting] if base is bytearray else [(), setting]))
    return container


def is_plain_array(cls: Any) -> bool:
    """Return whether a subclass of `ndarray` leaves pickling to NumPy."""
    own = [base for base in cls.__mro__ if base not in (np.ndarray, object)]
    return cls is not np.ndarray and all(
        is_plain(base)
        or (base.__name__ == "MaskedArray" and inherits(base, "numpy", "MaskedArray"))
        for base in own
    )


def array_recipe(array: Any) -> Recipe:
    """Return a recipe that keeps a subclass's attributes, and the overlaps of its data and mask."""
    arguments = type(array), np.ndarray.view(array, np.ndarray), array.flags.fnc
    if isinstance(array, np.memmap):  # whose attributes describe the file, which a copy leaves
        return make_array, arguments
    return make_array, arguments, fields_of(array), None, None, set_fields


def make_array(cls: Any, data: Any, is_fortran: bool) -> Any:
    if data.flags.fnc and not is_fortran:  # it had gaps. Its hash depends on the order
        data = np.ascontiguousarray(data)
    return data.view(cls)


def row_recipe(row: Any) -> Recipe | None:
    """Return a recipe for a row of a structured array, which is a view of it."""
    return None if row.base is None else (make_row, (np.asarray(row),))


def make_row(array: Any) -> Any:
    return array[()]


def linked_recipe(value: Any) -> Recipe | None:
    """Return a recipe for a pandas manager or index whose memory is under copy-on-write."""
    references = frames.shared_references(value)
    if not any(each is not None for each in references):
        return None
    make, arguments, state = pickle_recipe(value)[:3]
    return make, arguments, (state, references), None, None, frames.link
