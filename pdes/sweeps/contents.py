"""Walks all that a value holds, through functions too, to compare it and to find its generators.

The digest's hash will not do for that: it knows a function by its name alone.
"""

import contextlib
import copyreg
import functools
import hashlib
import io
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from enum import Enum, IntEnum
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from pdes.state.functions import closure_of
from pdes.state.libraries import LIBRARY_FOLDERS
from pdes.state.recipes import instance_recipe, recipe_maker
from pdes.sweeps.variables import instructions_of, parts_read

SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes})
GENERATORS = random.Random, np.random.RandomState, np.random.BitGenerator, np.random.SeedSequence


class Reach(IntEnum):
    """How far a walk follows the user's code."""

    CLOSURES = 0  # what functions, and classes made in a function, hold themselves
    GLOBALS = 1  # also the globals that functions name, but of settings only the parts read
    CLASSES = 2  # also the attributes and methods of all classes


class Contents:
    """A walk over values, and what it has met. `package` is the user's even if it is installed."""

    def __init__(self, reach: Reach, package: str = "") -> None:
        self.reach, self.package = reach, package
        self.generators: dict[int, Any] = {}
        self.uncopied: dict[int, Any] = {}  # what a copy must share: it has no parts, or is special
        self.with_own_new: dict[int, Any] = {}  # what `deepcopy` may make as another class
        self.has_unordered_text = False
        self.hashes: dict[int, tuple[str, Any]] = {}

    def fingerprint(self, value: Any) -> str:
        """Hash a value, alike in every process. The states of its generators do not count."""
        try:
            return self.hash_of(value, [])
        except Exception:  # it is too deep, or a part of it refuses to be read
            return self.checksum(value) or type(value).__name__

    def hash_of(self, value: Any, path: list[int]) -> str:
        """Hash a value that lies within the containers whose addresses are `path`."""
        cls = type(value)
        if cls in SCALARS:
            return repr(value)
        if id(value) in path:
            return f"cycle {path[::-1].index(id(value))}"
        if id(value) not in self.hashes:
            parts: Any
            if is_set := isinstance(value, set | frozenset):
                self.has_unordered_text |= len(value) > 1 and any(type(x) is str for x in value)
                parts = value
            elif cls is dict:
                parts = [part for pair in value.items() for part in pair]
            else:
                parts = value if cls in (list, tuple, bytearray) else self.parts_of(value)
            path.append(id(value))
            texts = [repr(x) if type(x) in SCALARS else self.hash_of(x, path) for x in parts]
            path.pop()
            text = "\0".join([cls.__name__, *(sorted(texts) if is_set else texts)])
            digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()
            self.hashes[id(value)] = digest[:16], value  # held, so that its address is not reused
        return self.hashes[id(value)][0]

    def checksum(self, value: Any) -> str | None:
        """Hash a value at pickle's speed, to compare within one process. None if that fails."""
        contents, total = self, hashlib.sha256()

        is_left_to_pickle: Callable[[type], bool] = functools.cache(
            lambda cls: has_only_own_data(cls) and contents.is_named(cls)
        )

        class Pickler(pickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if value is dict or is_left_to_pickle(type(value)):
                    return NotImplemented
                return dict, (), contents.parts_of(value)  # as a state, which may form a cycle

        try:
            Pickler(SimpleNamespace(write=total.update), 5).dump(value)
        except Exception:
            return None
        return total.hexdigest()

    def parts_of(self, value: Any) -> list[Any]:
        """List the values that stand for an object."""
        if isinstance(value, GENERATORS) and not isinstance(value, random.SystemRandom):
            self.generators[id(value)] = self.uncopied[id(value)] = value
            return [type(value).__name__]
        if isinstance(value, FunctionType):
            return self.function_parts(value)
        if isinstance(value, type):
            return self.class_parts(value)
        if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
            return [value.__wrapped__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, Enum):
            return [type(value).__qualname__, value.name, value.value]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if type(value) in (np.ndarray, np.memmap):
            return self.array_parts(value)
        if is_frame(value):
            # By columns, since equal frames may group theirs differently.
            return [value.columns, value.index, *(column.array for _, column in value.items())]
        return self.pickled_parts(value)

    def pickled_parts(self, value: Any) -> list[Any]:
        """List what pickle would save of an object, or else only its name."""
        cls, recipe = type(value), None
        with contextlib.suppress(Exception):  # a lock, a file, a module, a running generator
            reduce = copyreg.dispatch_table.get(cls)
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if cls is object or not isinstance(recipe, tuple):
            self.uncopied[id(value)] = value
            name = getattr(value, "name" if isinstance(value, io.IOBase) else "__name__", None)
            return [cls.__name__, name if isinstance(name, str) else None]
        if hasattr(cls, "__del__"):  # a copy would close or remove what the original still uses
            self.uncopied[id(value)] = value
        if recipe_maker(cls) is instance_recipe and not hasattr(cls, "__deepcopy__"):
            self.with_own_new[id(value)] = value
        make, arguments, state, items, pairs = [*recipe, None, None, None][:5]
        if type(state) is dict:
            state = {name: x for name, x in state.items() if not is_cache(cls, name)}
        return [make, arguments, state, list(items or ()), list(pairs or ())]

    def array_parts(self, array: Any) -> list[Any]:
        if is_shared_array(array):
            self.uncopied[id(array)] = array
        if array.dtype.hasobject or array.dtype.kind == "T":
            return [array.shape, array.ravel().tolist()]
        data: Any = np.ascontiguousarray(array).reshape(-1).view(np.uint8) if array.nbytes else b""
        return [array.shape, str(array.dtype), hashlib.sha256(data).hexdigest()]

    def function_parts(self, function: FunctionType) -> list[Any]:
        is_users = self.is_users(function.__module__)
        if not is_users and "<" not in function.__qualname__:
            return [function.__module__, function.__qualname__]
        parts = [function.__qualname__, function.__defaults__, function.__kwdefaults__]
        variables = closure_of(function)
        if is_users and self.reach:
            variables |= self.globals_of(function)
        if is_users and self.reach == Reach.GLOBALS:
            variables = parts_read(function, variables)
        return [*parts, variables, vars(function), function.__code__ if is_users else None]

    def globals_of(self, function: FunctionType) -> dict[str, Any]:
        """Map the globals that a function names to their values, also within the user's modules."""
        steps, known = list(instructions_of(function.__code__)), function.__globals__
        names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        found = {name: known[name] for name in names if name in known}
        for name, module in list(found.items()):
            if isinstance(module, ModuleType) and self.is_users(module.__name__):
                found |= {f"{name}.{x}": vars(module)[x] for x in attributes if x in vars(module)}
        return found

    def class_parts(self, cls: type) -> list[Any]:
        if self.is_named(cls):
            return [cls.__qualname__]
        own = {
            name: member
            for name, member in vars(cls).items()
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return [cls.__qualname__, cls.__bases__, own]

    def is_named(self, cls: type) -> bool:
        """Tell whether a class's name is enough to stand for it."""
        is_followed = self.reach == Reach.CLASSES or "<" in cls.__qualname__
        return not (is_followed and self.is_users(cls.__module__))

    def is_users(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package == "pdes" or package in sys.builtin_module_names:
            return False
        file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
        return package == self.package or not file.startswith(LIBRARY_FOLDERS)

    def one_shot_iterators(self) -> list[Any]:
        """List the iterators met that cannot be copied, and so can be read only once."""
        iterators = [x for x in self.uncopied.values() if isinstance(x, Iterator)]
        return [x for x in iterators if not isinstance(x, io.IOBase) or is_input_file(x)]


def is_frame(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def is_shared_array(value: Any) -> bool:
    """Tell whether a value is an array that is not to be copied: read-only, or mapped to a file."""
    return isinstance(value, np.ndarray) and (type(value) is np.memmap or not value.flags.writeable)


def is_input_file(file: io.IOBase) -> bool:
    return not file.closed and file.readable() and not file.writable()


def has_only_own_data(cls: type) -> bool:
    """Tell whether a class's instances are just their attributes, none of which is a cache."""
    bases = cls.__mro__[:-1]
    hooks = {"__reduce__", "__reduce_ex__", "__getstate__", "__new__", "__del__"}
    if not bases or not {"__weakref__", "__slots__"} & vars(bases[-1]).keys():
        return False  # it is written in C
    return not any(name in hooks or is_cache(base, name) for base in bases for name in vars(base))


def is_cache(cls: type, name: Any) -> bool:
    """Tell whether an attribute holds what a read has worked out, as those of networkx do."""
    return isinstance(name, str) and (
        name.endswith("cache__") or isinstance(getattr(cls, name, None), functools.cached_property)
    )
