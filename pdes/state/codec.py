"""Values as bytes: a compact encoding for common ones, and else pickle, with its gaps filled.

What both ends already have, and cannot change, travels as a token. So a class from a notebook or
from inside a function is the same class on arrival, and constants are never copied.
"""

import io
import marshal
import pickle
import sys
import types
from collections.abc import Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.buffer import PyObject_CheckBuffer
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.pdes.primitives.capi import Ref, Type, type_of
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.codec import PyGC_Disable, PyGC_Enable
from cython.cimports.pdes.state.constants import declared
from cython.cimports.pdes.state.decoder import decode
from cython.cimports.pdes.state.encoder import Encoder
from cython.cimports.pdes.state.shapes import is_scalar
from tblib import pickling_support

from pdes.state.array_views import is_buffer, make_view, view_key, view_recipes
from pdes.state.caches import declared_attributes, recipe_without_caches, without_caches
from pdes.state.constants import constant, shared_values
from pdes.state.copier import Copier, rejoin
from pdes.state.exception_fields import exception_recipe
from pdes.state.functions import blank_copy, blank_function, contents_of, fill_function, is_global
from pdes.state.recipes import fields_of, for_pickle, own_recipe, pickle_recipe, recipe_maker
from pdes.state.shapes import Opaque, Unsavable

PICKLE_START = cython.declare(cython.int, pickle.PROTO[0])


class HookedPickler(pickle.Pickler):
    """A pickler that takes its hooks from the instance, unlike its base."""

    def __init__(self, file: io.BytesIO, codec: Any) -> None:
        self.persistent_id = codec.token_of  # type: ignore[method-assign]
        self.reducer_override = codec.recipe_for  # type: ignore[method-assign]
        super().__init__(file, pickle.HIGHEST_PROTOCOL)


class HookedUnpickler(pickle.Unpickler):
    """An unpickler that takes its hook from the instance, unlike its base."""


class Codec:
    """Turns values into bytes and back.

    `known` maps tokens to values. `name_of` may give a token for a value that has none. A codec
    with `name_of` writes only pickles, so its bytes may be stored.
    """

    def __init__(self, known: Any, name_of: Any = None) -> None:
        self.known, self.name_of = known, name_of
        self.held = list(known)  # keeps the tokens in `tokens` alive
        self.tokens = WordMap()  # by their values' addresses
        for token in self.held:
            value = known[token]
            self.tokens.put(address_of(value), cython.cast(Ref, token))
        self.encoder = Encoder(self.tokens, self.pickle_global)
        self.pickled_globals: dict[int, Any] = {}
        self.loaded_globals: dict[bytes, Any] = {}
        self.global_loader = self.load_global
        self.constants: dict[int, Any] = {}  # met in this value, and not known
        self.recipes: dict[Any, Any] = {}
        self.arrays: list[Any] = []  # and buffers
        self.file = io.BytesIO()
        self.pickler = HookedPickler(self.file, self)

    def fresh_copy(self) -> Any:
        """Return a codec with the same tokens, which can be used while this one is at work."""
        return Codec(self.known, self.name_of)

    def dumps(self, value: object) -> bytes:
        data = self.encoder.encode(value) if self.name_of is None else None
        if data is None:
            return self.pickle(value)
        self.met_set = self.encoder.met_set
        return data

    def pickle(self, value: object) -> bytes:
        """Write any value, in the slower encoding."""
        self.met_set = False
        try:
            return self.dump_with_constants(value, None)
        except RecursionError:
            value, pieces = Copier().split(value)
            return self.dump_with_constants(value, pieces)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            Copier().copy(value)  # raises with the culprit, if it has the same objection
            raise Unsavable(value, str(error)) from error

    def dump_with_constants(self, value: object, pieces: object) -> bytes:
        """Pickle a value with the constants met in it, and again if its arrays overlap."""
        try:
            # `constants` fills up while pickle walks the items before it.
            self.pickler.dump((value, pieces, self.constants))
            data = self.file.getvalue()
            overlapping = len(self.arrays) > 1 and view_recipes(self.arrays)
            held = self.arrays.copy()  # so that no other array gets the address of one
        finally:
            self.pickler.memo = {}
            self.file.seek(0)
            self.file.truncate()
            self.constants.clear()
            self.arrays.clear()
        if overlapping and not self.recipes:
            self.recipes = overlapping
            try:
                return self.dump_with_constants(value, pieces)
            finally:
                self.recipes = {}
                held.clear()
        return data

    def loads(self, data: bytes) -> Any:
        was_collecting = PyGC_Disable()  # all that is built here is alive, so a pass finds nothing
        try:
            if not data or data[0] == PICKLE_START:
                return self.unpickle(data)
            return decode(data, self.known, self.global_loader)
        finally:
            if was_collecting:
                PyGC_Enable()

    def unpickle(self, data: bytes) -> Any:
        unpickler = HookedUnpickler(io.BytesIO(data))
        unpickler.persistent_load = self.known.__getitem__  # type: ignore[method-assign]
        value, pieces, constants = unpickler.load()
        if pieces:
            rejoin(pieces)
        for late_constant in constants.values():
            constant(late_constant)
        return value

    def pickle_global(self, value: object) -> bytes | None:
        """Return the pickle of a class or an enum's member, if that leads back to the same one."""
        if id(value) not in self.pickled_globals:
            data: bytes | None
            try:
                data = self.pickle(value)
                if self.met_set or self.unpickle(data) is not value:
                    data = None
            except Exception:  # the whole value is then pickled, which says what is wrong
                data = None
            self.pickled_globals[id(value)] = data, value
        return self.pickled_globals[id(value)][0]

    def load_global(self, data: bytes) -> Any:
        if data not in self.loaded_globals:
            self.loaded_globals[data] = self.unpickle(data)
        return self.loaded_globals[data]

    def token_of(self, value: object) -> Any:
        """Return a value's token or None, as pickle's `persistent_id`. Note sets and constants."""
        if is_scalar(cython.cast(Ref, value)):
            return None
        known = self.tokens.get(address_of(value))
        if known:
            return cython.cast(object, known)
        token = None if self.name_of is None else self.name_of(value)
        if token is not None:
            return token
        self.met_set |= type(value) is frozenset  # it is built anew on arrival, in another order
        if declared.holds(value):
            self.constants[id(value)] = value
        if PyObject_CheckBuffer(value) and is_buffer(value):
            self.arrays.append(value)
        return None

    def recipe_for(self, value: Any) -> Any:
        """Reduce the values that pickle would refuse or alter, as its `reducer_override`."""
        if type(value) is np.ndarray:
            if self.recipes and view_key(value) in self.recipes:
                return make_view, self.recipes[view_key(value)]
            self.arrays.append(value)
            if not value.flags.writeable:
                return make_read_only, (value.copy("K"),)
        elif type(value) is types.FunctionType and not is_global(value):
            contents = contents_of(value)  # these may lead back to it
            if self.name_of is not None:  # which stores the code of a function that holds nothing
                return blank_copy, (blank_copy(value),), contents, None, None, fill_function
            # It is bound to the receiver's globals. cloudpickle would send copies of them.
            outline = marshal.dumps(value.__code__), value.__globals__.get("__name__")
            return make_function, outline, contents, None, None, fill_function
        elif isinstance(value, Opaque):
            return type(value), ()
        elif isinstance(value, types.ModuleType):
            return find_module, (value.__name__,)
        elif isinstance(value, BaseException):
            return exception_recipe(value)
        elif isinstance(value, types.TracebackType):
            return pickling_support.pickle_traceback(value)
        elif not isinstance(value, type):
            recipe = own_recipe(value) if recipe_maker(type(value)) else None
            if declared.holds(value) and has_late_caches(value):
                recipe = recipe_without_caches(value, recipe or pickle_recipe(value), True, False)
            if recipe:
                return for_pickle(recipe)
        return NotImplemented


@cython.cfunc
@cython.inline
def address_of(value: object) -> cython.size_t:
    return cython.cast(cython.size_t, cython.cast(Ref, value))


def has_late_caches(value: object) -> bool:
    """Return whether a read has stored something on a constant since it was declared."""
    fields = fields_of(value)[0] if id(value) in declared_attributes else None
    if not fields:
        return False
    before = without_caches(value, fields, True)
    return any([name not in before or before[name] is not fields[name] for name in fields])  # noqa: C419


def inherited() -> dict[Any, Any]:
    """Return the classes, constants and sentinels that a forked process will have, by address."""
    classes = all_classes()
    values = [*classes, *shared_values(), *(each[-1] for each in sentinels(classes))]
    return {address_of(value): value for value in values}


def all_classes() -> list[Any]:
    found, seen = [], WordMap()
    unvisited: list[Any] = [object]
    subclasses_of = type.__subclasses__
    while unvisited:
        cls = unvisited.pop()
        if not seen.get(address_of(cls)):
            seen.put(address_of(cls), cython.cast(Ref, cls))
            found.append(cls)
            unvisited.extend(subclasses_of(cls))
    return found


def sentinels(classes: Iterable[Any]) -> list[Any]:
    """List each bare `object()` that a module or class names, with that home and name.

    Only identity tells them apart.
    """
    found = []
    members: dict[Any, Any]
    name = member = cython.cast(Ref, cython.NULL)
    for home in [*classes, *sys.modules.values()]:
        if type(home) is types.ModuleType:
            members = vars(home)
        elif isinstance(home, type) and cython.cast(Type, home).tp_dict:
            members = cython.cast(dict, cython.cast(Type, home).tp_dict)  # `vars` is a slow proxy
        else:
            continue
        # Borrowed, since after a fork each page whose reference counts change must be copied.
        position: cython.Py_ssize_t = 0
        while PyDict_Next(
            members, cython.address(position), cython.address(name), cython.address(member)
        ):
            if type_of(member) == cython.cast(Type, object):
                found.append((home, cython.cast(object, name), cython.cast(object, member)))
    return found


def find_module(name: str) -> types.ModuleType:
    __import__(name)
    return sys.modules[name]


def make_read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array


def make_function(code: bytes, module: str) -> Any:
    return blank_function(marshal.loads(code), vars(find_module(module)))
