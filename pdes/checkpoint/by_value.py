"""Stores classes and functions that no import finds: a script's, a notebook's, or local ones.

They are stored three ways, and a reader takes the first that it can. The process that wrote them
still has them, by serial number. A script that runs again has its top-level ones by name, and
loads the rest from "beside_names". Anybody else loads "copies". A copied function carries its own
lines of source, which the compiler needs.
"""

import inspect
import io
import pickle
import sys
import uuid
import weakref
from typing import Any

from pdes.checkpoint.deferred_annotations import with_annotations
from pdes.checkpoint.stored_names import find, is_private, stored_names
from pdes.errors import InputError, ModelError
from pdes.jit.source import source_attributes
from pdes.state.constants import constant, is_declared
from pdes.state.names import look_up, name_of
from pdes.support.user_module import file_of

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

alive: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
serials: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def serial_of(value: Any) -> str | None:
    """Return the serial number by which this process can find `value` while it is alive."""
    if type(value) is object:  # which takes no weak reference
        return None
    alive[serial := serials.setdefault(value, uuid.uuid4().hex)] = value
    return serial


def bundle(values: list[Any], sentinels: dict[int, tuple[str, str]], by_name: bool) -> bytes:
    """Pickle values with cloudpickle. With `by_name`, a script's top-level ones are only named."""
    import cloudpickle

    constants: dict[int, Any] = {}  # it fills up while pickle walks the values
    ours = stored_names()

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            if is_declared(value):
                constants[id(value)] = value
            if id(value) in ours:
                return ours[id(value)]
            name = sentinels.get(id(value)) or (callable(value) and name_of(value))
            is_named = name and (by_name if name[0] == "__main__" else id(value) in sentinels)
            return name if is_named else None

        def reducer_override(self, value: Any) -> Any:
            recipe = with_annotations(super().reducer_override, value)
            if inspect.isfunction(value) and recipe is not NotImplemented:
                attributes, slots = recipe[2]
                drop_private_imports(slots)
                state = attributes | source_attributes(value), slots
                return *recipe[:2], state, *recipe[3:]
            return recipe

    Pickler(file := io.BytesIO()).dump((values, constants))
    return file.getvalue()


def drop_private_imports(slots: dict[str, Any]) -> None:
    """Remove our private modules from those that cloudpickle would import with a function.

    It lists `pdes.X` for any function that uses the global `pdes` and has an attribute named X.
    """
    modules = slots["_cloudpickle_submodules"]
    modules[:] = [module for module in modules if not is_private(module.__name__)]


def store(values: list[Any], sentinels: dict[int, tuple[str, str]]) -> dict[str, Any]:
    """Return the index's record of some values, in all three ways."""
    names = [sentinels.get(id(value)) or name_of(value) for value in values]
    stored: dict[str, Any] = {
        "python": PYTHON,
        "names": names,
        "serials": list(map(serial_of, values)),
    }
    try:
        stored["beside_names"] = bundle(values, sentinels, by_name=True)
    except Exception as error:
        local = [x.__qualname__ for x, name in zip(values, names, strict=True) if not name]
        raise ModelError(
            f"A checkpoint cannot hold {', '.join(local)}: {error}. Define it in a module."
        ) from None
    try:
        return {**stored, "copies": bundle(values, sentinels, by_name=False)}
    except Exception:  # they use a global that cannot be copied, so only their script will do
        return {**stored, "copies": None}


def recover(stored: dict[str, Any], script: str | None) -> list[Any]:
    """Return the values that `store` recorded, by the first way that works here."""
    pairs = zip(stored["serials"], stored["names"], strict=True)
    try:
        return [look_up(*name) if name else alive[serial] for serial, name in pairs]
    except KeyError:
        lacking = None
    except AttributeError as error:
        lacking = error
    try:
        if not lacking:
            return unbundle(stored["beside_names"], stored["python"])
    except AttributeError as error:
        lacking = error
    if all(serial in alive for serial in stored["serials"]):
        return [alive[serial] for serial in stored["serials"]]
    if stored["copies"] is None or (script and script == file_of("__main__")):
        raise InputError(f"it needs {lacking.name}, which this program does not define")
    return unbundle(stored["copies"], stored["python"])


def unbundle(data: bytes, python: str) -> list[Any]:
    """Undo `bundle`. `python` is the version that wrote the bytecode."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: Any) -> Any:
            return find(*name)

    if python != PYTHON:
        raise InputError(f"it holds code from a script, which only Python {python} can load")
    values, constants = Unpickler(io.BytesIO(data)).load()
    for value in constants.values():
        constant(value)
    return values
