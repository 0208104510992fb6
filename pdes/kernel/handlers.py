"""What every worker knows of every LP, wherever it lives: its class's name and its handlers."""

import types
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int32_t, uint8_t, uint64_t
from numpy.typing import NDArray

from pdes.errors import ModelError, did_you_mean
from pdes.kernel.validation import hidden_error
from pdes.state.hashing import hash_value

cnp.import_array()

MAX_HANDLERS = 1 << 16
FUNCTION = cython.declare(object, types.FunctionType)
METHOD = cython.declare(object, types.MethodType)


class LpClass(NamedTuple):
    name: str
    handlers: tuple[str, ...]


def classify_lps(states: Iterable[Any]) -> tuple[list[LpClass], NDArray[np.int32]]:
    """Return the classes among these LPs, and the index of each LP's class."""
    classes: dict[Any, int] = {}
    indices = [classes.setdefault(type(state), len(classes)) for state in states]
    return [LpClass(cls.__name__, handlers_of(cls)) for cls in classes], np.array(indices, np.int32)


def handlers_of(cls: Any) -> tuple[str, ...]:
    names = [name for name in dir(cls) if not name.startswith("__")]
    handlers = tuple(name for name in names if callable(getattr(cls, name, None)))
    # A hidden `start` would never be missed. One that is None or False is turned off on purpose.
    if "start" in names and "start" not in handlers:
        own, *inherited = [vars(base)["start"] for base in cls.__mro__ if "start" in vars(base)]
        if own is not None and own is not False and any(map(callable, inherited)):
            raise hidden_error(cls, "start")
    return handlers


class HandlerTable:
    """Numbers the handlers' names, from 0 for `start`, and says which class has which.

    `specialisations` get further numbers, in order: a name compiles to one function for each
    combination of argument types.
    """

    def __init__(
        self, kinds: Sequence[LpClass], kind_of: Any, specialisations: Sequence[str] = ()
    ) -> None:
        plain = ["start", *sorted({name for kind in kinds for name in kind.handlers} - {"start"})]
        self.count = len(kind_of)
        self.kinds = list(kinds)
        self.names = [*plain, *specialisations]
        self.ids: dict[Any, int] = {name: index for index, name in enumerate(plain)}
        self.width = len(self.names)
        if self.width > MAX_HANDLERS:
            raise ModelError(f"A model can have at most {MAX_HANDLERS:,} handler names.")
        self.kind_array = np.array(kind_of, np.int32)
        self.arrays = (
            np.array([[name in kind.handlers for name in self.names] for kind in kinds], np.uint8),
            np.array([hash_value(name) for name in self.names], np.uint64),
        )
        self.kind_of = cython.cast(cython.pointer[int32_t], cnp.PyArray_DATA(self.kind_array))
        self.responds = cython.cast(cython.pointer[uint8_t], cnp.PyArray_DATA(self.arrays[0]))
        self.name_hashes = cython.cast(cython.pointer[uint64_t], cnp.PyArray_DATA(self.arrays[1]))

    def resolve(self, lp: int32_t, handler: Any) -> int:
        """Return the number of a method or a name, and raise unless `lp` has that handler."""
        if type(handler) is METHOD:
            handler = handler.__func__
        if type(handler) is FUNCTION or type(handler) is str:
            known = self.ids.get(handler)
            if known is not None and self.handles(lp, known):
                return known
        return self.look_up(lp, handler)

    def look_up(self, lp: int32_t, handler: Any) -> int:
        """Do the slow part of `resolve`, and cache the method for the next time."""
        name = handler if isinstance(handler, str) else getattr(handler, "__name__", None)
        if name is None:
            hint = "" if callable(handler) else " Does an attribute hide the method?"
            raise ModelError(f"A handler must be a method or its name, not {handler!r}.{hint}")
        kind = self.kinds[self.kind_of[lp]]
        if name not in kind.handlers:
            hint = did_you_mean(name, kind.handlers)
            raise ModelError(f"LP {lp} ({kind.name}) has no handler {name!r}.{hint}")
        if type(handler) is FUNCTION and len(self.ids) < MAX_HANDLERS:
            self.ids[handler] = self.ids[name]
        return self.ids[name]

    def handles(self, lp: int32_t, handler: cython.int) -> bool:
        return self.responds[self.kind_of[lp] * self.width + handler]

    def kind_name(self, lp: int32_t) -> str:
        return self.kinds[self.kind_of[lp]].name
