"""What the libraries that states are made of share inside themselves, which is not the model's."""

import functools
import inspect
import random
import sys
import sysconfig
import typing
from typing import Any

import numpy as np

from pdes.state.classes import cached_by_class

LIBRARIES = frozenset({"networkx", "numpy", "pandas", "pyarrow", "scipy", "sklearn"})
LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
GLOBAL_GENERATORS = {
    "numpy.random": np.random.random.__self__,  # type: ignore[attr-defined]
    "random": random.random.__self__,  # type: ignore[attr-defined]
}


def packages_of(cls: type) -> set[str]:
    """Return the top-level packages that define a class and its bases."""
    return {str(base.__module__).partition(".")[0] for base in cls.__mro__}


def inherits(cls: type, package: str, *names: str) -> bool:
    """Return whether a class derives from one of a package's, which need not be imported."""
    return any(
        base.__name__ in names and str(base.__module__).partition(".")[0] == package
        for base in cls.__mro__
    )


@cached_by_class
def is_from_frames_or_masks(cls: type) -> bool:
    """Return whether a class is pandas', Arrow's or a masked array, which share some parts."""
    is_masked = inherits(cls, "numpy", "MaskedArray")
    return is_masked or not packages_of(cls).isdisjoint(("pandas", "pyarrow"))


def global_generator(module: str) -> Any:
    return GLOBAL_GENERATORS[module]


def generator_recipe(generator: Any) -> tuple[Any, ...] | None:
    """Return a recipe that finds a global generator again. Copies would all draw alike."""
    for module, each in GLOBAL_GENERATORS.items():
        if generator is each:
            return global_generator, (module,)
    return None


def is_library_global(value: object) -> bool:
    """Return whether a module or a class of one of the `LIBRARIES` names a value.

    A type such as `Box[int]`, which `typing` stores on each instance, counts too.
    """
    return typing.get_origin(value) is not None or id(value) in library_globals(len(sys.modules))


@functools.lru_cache(maxsize=1)
def library_globals(module_count: int) -> dict[int, Any]:
    """Collect those values by address. `module_count` makes an import renew the cache."""
    found: dict[int, Any] = {}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in LIBRARIES and inspect.ismodule(module):
            for value in list(vars(module).values()):
                if id(value) not in found and type.__instancecheck__(type, value):
                    members = list(vars(value).values())
                    members += [x for each in members if type(each) in (list, tuple) for x in each]
                    found |= {id(member): member for member in members}
                found[id(value)] = value
    return found
