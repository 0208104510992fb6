"""How a value is built: the one classification that copying, hashing and ownership share."""

import collections
import copyreg
import datetime
import decimal
import enum
import fractions
import logging
import pathlib
import re
import types
import uuid
from typing import Any

import cython
import numpy as np
from cython.cimports.pdes.primitives.capi import Ref, items_of, type_of
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.fields import next_field, read_slot
from cython.cimports.pdes.state.shapes import Collection, Shape, is_scalar

from pdes.state.classes import (
    CACHED_HASH,
    CONSTRUCTION_HOOKS,
    forget_classes,
    is_frozen,
    is_plain,
    is_plain_named_tuple,
    overrides,
    slots_of,
)
from pdes.state.libraries import global_generator
from pdes.state.recipes import own_recipe, pickle_recipe, recipe_maker


class Unsavable(Exception):
    """Raised with the value that cannot be saved and the reason. `paths` says where it is."""


class Opaque:
    """Base of the engine's own objects that may sit in a state and hold none of it."""


class StandIn:
    """Base of the engine's own wrappers of a user's value, which a digest must not see."""

    __slots__ = ("stands_for",)
    stands_for: Any


ATOMS = (
    type(None),
    type(Ellipsis),
    type,
    range,
    enum.Enum,
    types.ModuleType,
    types.MethodDescriptorType,
    datetime.date,
    datetime.time,
    datetime.timedelta,
    datetime.tzinfo,
    decimal.Decimal,
    fractions.Fraction,
    logging.Logger,
    pathlib.PurePath,
    re.Pattern,
    uuid.UUID,
    np.number,
    np.bool_,
    np.character,
    np.datetime64,
    np.dtype,
    np.ufunc,
    Opaque,
)
EXACT = {
    **dict.fromkeys((bool, int, float, complex, str, bytes, object), Shape.ATOM),
    types.FunctionType: Shape.FUNCTION,
    frozenset: Shape.FROZENSET,
    list: Shape.LIST,
    dict: Shape.DICT,
    set: Shape.SET,
    np.ndarray: Shape.ARRAY,
}
COLLECTIONS = {
    collections.deque: Collection.DEQUE,
    collections.Counter: Collection.COUNTER,
    collections.defaultdict: Collection.DEFAULT_DICT,
    collections.OrderedDict: Collection.ORDERED_DICT,
}
TUPLE_ITEMS = cython.declare(object, tuple.__iter__)  # a subclass may have its own

infos = cython.declare(list, [])
infos_by_class = cython.declare(WordMap, WordMap())


class TypeInfo:
    """What all instances of one class have in common.

    `pickles_plainly` says that one can be rebuilt from its attributes or items alone.
    """

    def __init__(self, cls: Any) -> None:
        self.cls = cls
        self.shape = shape_of(cls)
        self.frozen = self.shape in (Shape.TUPLE, Shape.FROZENSET) or (
            self.shape == Shape.OBJECT and is_frozen(cls)
        )
        self.hashed_by_value = cls.__hash__ is not None and cls.__hash__ is not object.__hash__
        self.has_dict = cls.__dictoffset__ != 0
        self.slots = slots_of(cls)
        self.collection = Collection.NO_COLLECTION
        self.pickles_plainly = False
        if cls not in copyreg.dispatch_table:
            self.collection = COLLECTIONS.get(cls, Collection.NO_COLLECTION)
            if self.shape == Shape.TUPLE:
                self.pickles_plainly = is_plain_named_tuple(cls)
            elif self.shape == Shape.OBJECT:
                self.pickles_plainly = not overrides(cls, CACHED_HASH, *CONSTRUCTION_HOOKS)


def shape_of(cls: Any) -> int:
    if cls in EXACT:
        return EXACT[cls]
    if issubclass(cls, ATOMS):
        return Shape.ATOM
    if issubclass(cls, tuple) and not cls.__dictoffset__ and cls.__reduce__ is object.__reduce__:
        return Shape.TUPLE
    if cls not in copyreg.dispatch_table and all(map(is_plain, cls.__mro__[:-1])):
        return Shape.OBJECT
    return Shape.REDUCED


def forget_type_infos() -> None:
    """Empty the cache: classes can change between runs, and must not be kept alive by it."""
    infos_by_class.clear()
    infos.clear()
    forget_classes()


def holds_only_scalars(items: Any) -> bool:
    """Return whether every item of a tuple or a list is a scalar."""
    for index in range(len(items)):  # noqa: SIM110
        if not is_scalar(items_of(items)[index]):
            return False
    return True


def has_only_scalar_attributes(value: object, info: TypeInfo) -> bool:
    """Return whether every attribute of a plain object is a scalar."""
    position: cython.Py_ssize_t = 0
    name = item = cython.cast(Ref, cython.NULL)
    for index in range(len(info.slots)):
        item = read_slot(value, items_of(info.slots)[index])
        if item and not is_scalar(item):
            return False
    while info.has_dict and next_field(
        value, cython.address(position), cython.address(name), cython.address(item)
    ):
        if not is_scalar(item):
            return False
    return True


def type_info(value: object) -> TypeInfo:
    """Return the cached `TypeInfo` of a value's class."""
    known = infos_by_class.get(cython.cast(cython.size_t, type_of(cython.cast(Ref, value))))
    return cython.cast(TypeInfo, known) if known else type_info_of_class(type(value))


def type_info_of_class(cls: object) -> TypeInfo:
    address = cython.cast(cython.size_t, cython.cast(Ref, cls))
    known = infos_by_class.get(address)
    if known:
        return cython.cast(TypeInfo, known)
    info = TypeInfo(cls)  # it keeps the class, and so the address, alive
    infos.append(info)
    infos_by_class.put(address, cython.cast(Ref, info))
    return info


def is_plain_object(value: object) -> bool:
    """Return whether a value is nothing but its attributes."""
    return type_info(value).shape == Shape.OBJECT


def attributes(value: object) -> dict[str, Any]:
    """Return a plain object's attributes, from its dictionary and its slots."""
    info = type_info(value)
    found = {}
    position: cython.Py_ssize_t = 0
    name = item = cython.cast(Ref, cython.NULL)
    while info.has_dict and next_field(
        value, cython.address(position), cython.address(name), cython.address(item)
    ):
        found[cython.cast(object, name)] = cython.cast(object, item)
    for slot in info.slots:
        try:
            found[slot.__name__] = slot.__get__(value)
        except AttributeError:
            continue
    return found


def is_found_by_name(value: Any) -> bool:
    """Return whether a value is a built-in function, or a built-in method of what cannot change."""
    return isinstance(value, types.BuiltinFunctionType) and isinstance(value.__self__, ATOMS)


def reduce(value: Any) -> tuple[Any, ...]:
    """Return the recipe for a value: (make, arguments, state, items, pairs, set_state).

    Empty for a value that is found by name, and that is therefore shared.
    """
    if is_found_by_name(value):
        return ()
    try:
        recipe = (recipe_maker(type(value)) and own_recipe(value)) or pickle_recipe(value)
    except Exception as error:
        advice = "; keep a view from np.frombuffer instead" * (type(value) is memoryview)
        raise Unsavable(value, f"{error}{advice}") from error
    return () if recipe and recipe[0] is global_generator else recipe


def parts(value: Any) -> list[Any]:
    """List the values that `value` holds directly."""
    shape = type_info(value).shape
    if shape == Shape.TUPLE:
        return list(TUPLE_ITEMS(value))
    if shape in (Shape.FROZENSET, Shape.LIST, Shape.SET):
        return list(value)
    if shape == Shape.DICT:
        return [part for pair in value.items() for part in pair]
    if shape == Shape.OBJECT:
        return list(attributes(value).values())
    if shape == Shape.ARRAY and value.dtype.hasobject:
        return value.ravel().tolist()
    if shape == Shape.REDUCED:
        return list(reduce(value)[1:5])
    return []
