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


class Unsavable(Exception):
    """Raised with the value that cannot be saved and the reason. `paths` says where it is."""


class Opaque:
    """Base of the engine's own objects that may sit in a state and hold none of it."""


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
PICKLE_HOOKS = ("__reduce_ex__", "__reduce__", "__getstate__", "__setstate__")
CONSTRUCTION_HOOKS = ("__new__", "__getnewargs__", "__getnewargs_ex__")
HEAP_TYPE, IMMUTABLE_TYPE = 1 << 9, 1 << 8

infos = cython.declare(list, [])
infos_by_class = cython.declare(WordMap, WordMap())


class TypeInfo:
    """What all instances of one class have in common.

    `pickles_plainly` says that unpickling one runs none of the model's code.
    """

    def __init__(self, cls: Any) -> None:
        options = getattr(cls, "__dataclass_params__", None)
        self.cls = cls
        self.shape = shape_of(cls)
        self.frozen = self.shape in (Shape.TUPLE, Shape.FROZENSET) or (
            self.shape == Shape.OBJECT and options is not None and options.frozen
        )
        self.hashed_by_value = cls.__hash__ not in (None, object.__hash__)
        self.has_dict = cls.__dictoffset__ != 0
        self.slots = tuple(
            member
            for base in cls.__mro__
            for member in vars(base).values()
            if isinstance(member, types.MemberDescriptorType) and member.__objclass__ is base
        )
        self.collection = Collection.NO_COLLECTION
        self.pickles_plainly = False
        if cls not in copyreg.dispatch_table:
            self.collection = COLLECTIONS.get(cls, Collection.NO_COLLECTION)
            if self.shape == Shape.TUPLE:
                self.pickles_plainly = is_plain_named_tuple(cls)
            elif self.shape == Shape.OBJECT:
                is_set_directly = not self.slots or self.frozen or not overrides(cls, "__setattr__")
                self.pickles_plainly = is_set_directly and not overrides(cls, *CONSTRUCTION_HOOKS)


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


def is_plain(cls: Any) -> bool:
    """Return whether a class is written in Python and leaves pickling alone."""
    members = vars(cls)
    hooks = [members[name] for name in PICKLE_HOOKS if name in members]
    return (
        cls.__flags__ & (HEAP_TYPE | IMMUTABLE_TYPE) == HEAP_TYPE
        and not isinstance(members.get("__new__"), types.BuiltinFunctionType)
        and all(getattr(hook, "__module__", None) == "dataclasses" for hook in hooks)
    )


def overrides(cls: Any, *names: str) -> bool:
    return any(name in vars(base) for base in cls.__mro__[:-1] for name in names)


def is_plain_named_tuple(cls: Any) -> bool:
    """Return whether a class is a named tuple that is built and pickled in the standard way."""
    bases = [vars(base) for base in cls.__mro__ if base not in (tuple, object)]
    hooks = [(name, base) for base in bases for name in (*PICKLE_HOOKS, *CONSTRUCTION_HOOKS)]
    return hasattr(cls, "_make") and all(
        name not in base or ("_make" in base and name in CONSTRUCTION_HOOKS) for name, base in hooks
    )


def forget_type_infos() -> None:
    """Empty the cache: classes can change between runs, and must not be kept alive by it."""
    infos_by_class.clear()
    infos.clear()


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


def reduce(value: Any) -> tuple[Any, ...]:
    """Return pickle's recipe for a value: (make, arguments, state, items, pairs, set_state).

    Empty for a value that pickle finds by name, and that is therefore shared.
    """
    if isinstance(value, types.BuiltinFunctionType) and isinstance(value.__self__, ATOMS):
        return ()
    reducer = copyreg.dispatch_table.get(type(value))
    try:
        recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception as error:
        raise Unsavable(value, str(error)) from error
    if isinstance(recipe, str):
        return ()
    make, arguments, state, items, pairs, set_state = (*recipe, None, None, None, None)[:6]
    return make, arguments, state, list(items or ()), list(pairs or ()), set_state


def parts(value: Any) -> list[Any]:
    """List the values that `value` holds directly."""
    shape = type_info(value).shape
    if shape in (Shape.TUPLE, Shape.FROZENSET, Shape.LIST, Shape.SET):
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
