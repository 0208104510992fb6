"""Builds and reads a checkpoint's index: the classes, functions and spaces that its contents name.

The tags of the entries, and the key "homeless", are part of the format.
"""

import dataclasses
import dis
import inspect
import itertools
import types
from typing import Any

import numpy as np

from pdes.checkpoint import by_value
from pdes.checkpoint.stored_names import ENGINE, find, stored_names
from pdes.errors import InputError
from pdes.rounds.trails import Trails
from pdes.space.continuous import Continuous
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons
from pdes.space.lattices import Grid, Torus
from pdes.state.classes import is_plain
from pdes.state.constants import constant, is_declared
from pdes.state.copier import is_copied
from pdes.state.names import name_of, sentinel_names
from pdes.support.annotations import signature
from pdes.support.neighbours import USER_MODULE, neighbours
from pdes.support.user_module import file_of

# Stored as their constructors' arguments, so that their private attributes are free to change.
BUILT: dict[str, Any] = {x.__name__: x for x in (Grid, Torus, Hexagons, Graph, Continuous, Trails)}


class Index:
    """The entries of a checkpoint that is being written. A value's *token* is its entry's place."""

    def __init__(self) -> None:
        self.entries: list[tuple[Any, ...]] = []
        self.uses_model_file = False
        self.by_value: list[Any] = []
        self.tokens: dict[int, tuple[int | None, Any]] = {}
        self.sentinels = sentinel_names()
        self.ours = stored_names()

    def token_of(self, value: Any) -> int | None:
        """Return a value's token, adding its entry at first sight. None means "just pickle it"."""
        is_code = isinstance(value, type | types.FunctionType) or id(value) in self.ours
        if not (is_code or type(value) is object or type(value).__name__ in BUILT):
            return None
        if id(value) not in self.tokens:
            self.uses_model_file |= neighbours.include(getattr(value, "__module__", None) or "")
            entry = self.entry_for(value)
            self.tokens[id(value)] = len(self.entries) if entry else None, value
            self.entries += [entry] if entry else []
        return self.tokens[id(value)][0]

    def entry_for(self, value: Any) -> tuple[Any, ...] | None:
        """Describe how a reader finds or rebuilds a value, or return None if pickle can."""
        if own := self.ours.get(id(value)):
            return ("engine", own[1]) if own[0] == ENGINE else ("named", own, shape_of(value))
        if BUILT.get(type(value).__name__) is type(value):
            return "built", type(value).__name__, arguments_of(value), is_declared(value)
        if isinstance(value, types.FunctionType) and is_copied(value):
            return None  # what it holds is stored with the states, which may hold the same
        name = self.sentinels.get(id(value)) or name_of(value)
        if name and name[0] != "__main__":
            is_library = not (id(value) in self.sentinels or shape_of(value))
            return None if is_library else ("named", name, shape_of(value))
        if (
            name
            or isinstance(value, types.FunctionType)
            or (isinstance(value, type) and value.__module__ != "builtins")
        ):
            self.by_value.append(value)
            return "homeless", len(self.by_value) - 1, shape_of(value)
        return None

    def model_file(self) -> str | None:
        """Return the path of the user's `file.py`, if any entry comes from it or its neighbours."""
        return file_of(USER_MODULE) if self.uses_model_file else None

    def saved(self) -> dict[str, Any]:
        """Return the index as plain values."""
        stored = by_value.store(self.by_value, self.sentinels) if self.by_value else None
        return {"entries": self.entries, "homeless": stored}


def recover(saved: dict[str, Any], script: str | None) -> dict[int, Any]:
    """Map each token of a saved index to its value."""
    stored = saved["homeless"] and by_value.recover(saved["homeless"], script)
    values = []
    for entry in saved["entries"]:
        match entry:
            case "engine", name:
                values.append(find(ENGINE, name))
            case "built", name, arguments, is_constant:
                built = BUILT[name](**{x: y for x, y in arguments.items() if x != "radius"})
                built = built._reaching(arguments["radius"]) if "radius" in arguments else built
                values.append(constant(built) if is_constant else built)
            case "named", name, shape:
                values.append(check_shape(find(*name), shape))
            case "homeless", index, shape:
                values.append(check_shape(stored[index], shape))
    return dict(enumerate(values))


def arguments_of(value: Any) -> dict[str, Any]:
    """Return the constructor's arguments that rebuild a space or a `Trails`."""
    if isinstance(value, Graph):
        tails = np.repeat(np.arange(value.size), np.diff(value._first_edge))
        given = {"weights": value._weights, "nodes": value._nodes}
        return {
            "size": value.size,
            "edges": np.stack([tails, value._heads], 1),
            "radius": value._radius,
            **{name: argument for name, argument in given.items() if argument is not None},
        }
    if isinstance(value, Continuous):
        sides = dict(zip(("width", "height", "depth"), value.size, strict=False))
        cells = {"cell_size": value._cell_size, "free": value.free}
        return {**sides, "periodic": value.periodic, **cells}
    arguments = {name: getattr(value, name) for name in signature(type(value)).parameters}
    return {**arguments, "depth": None} if getattr(value, "_is_flat", False) else arguments


def shape_of(cls: Any) -> list[str]:
    """List the attributes that a plain class gives a new instance, as far as its code shows."""
    if not (isinstance(cls, type) and all(map(is_plain, cls.__mro__[:-1]))):
        return []
    names = (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else {field.name for field in getattr(cls, "__attrs_attrs__", ())}
    )
    for base, name in itertools.product(cls.__mro__, ("__init__", "__post_init__")):
        if code := getattr(vars(base).get(name), "__code__", None):
            for load, store in itertools.pairwise(dis.get_instructions(code)):
                owner = load.argval[-1:] if type(load.argval) is tuple else (load.argval,)
                if store.opname == "STORE_ATTR" and owner == code.co_varnames[:1]:
                    names.add(store.argval)
    return sorted({*names, "__class__"})


def check_shape(cls: Any, shape: list[str]) -> Any:
    """Return `cls`, or raise if it has gained an attribute with no default since it was saved."""
    for name in shape_of(cls) if shape else ():
        has_default = hasattr(cls, name) and not inspect.ismemberdescriptor(getattr(cls, name))
        if name not in shape and not has_default:
            raise InputError(
                f"the class {cls.__name__} now has the attribute {name!r}, which the saved objects "
                "lack. Give it a default on the class, or go back to the earlier code"
            )
    return cls
