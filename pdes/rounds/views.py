"""Presents one row of a population as an object of the user's class, for uncompiled methods."""

from functools import lru_cache
from typing import Any

from pdes.errors import ModelError
from pdes.rounds.kinds import Column, Kind


def view(kind: Kind, columns: dict[str, Column], slot: int, own: bool) -> Any:
    """Return an object whose attributes read row `slot`. Only an `own` view can be written to."""
    found: Any = object.__new__(view_class(kind, own))
    object.__setattr__(found, "_row", (columns, slot))
    return found


@lru_cache(maxsize=64)
def view_class(kind: Kind, own: bool) -> type:
    """Build a subclass of the user's class in which each field is a property over a column."""

    def set_attribute(self: Any, name: str, value: Any) -> None:
        member = getattr(kind.cls, name, None)
        if not own:
            raise ModelError(not_own_message(kind, name))
        if isinstance(member, property) and member.fset:
            member.fset(self, value)
        else:
            columns, slot = self._row
            columns[name][slot] = kind.convert(name, value)

    members: dict[str, Any] = {
        name: reader(name, kind.defaults[name].ndim) for name in kind.defaults
    }
    members |= {name: staticmethod(value) for name, value in kind.constants.items()}
    if not own and kind.role == "agent":
        members |= {"id": reader("<id>"), "cell": reader("<cell>")}
    elif not own and kind.role == "cell":
        members["id"] = property(lambda self: self._row[1])
    members |= {"__slots__": ("_row",), "__setattr__": set_attribute, "_kind": kind}
    return type(kind.cls)(kind.name, (kind.cls,), {**members, "__module__": kind.cls.__module__})


def reader(name: str, ndim: int = 0) -> property:
    """Return the property that reads one column: a built-in number, or a view of an array."""

    def read(self: Any) -> Any:
        columns, slot = self._row
        return columns[name][slot] if ndim else columns[name].item(slot)

    return property(read)


def not_own_message(kind: Kind, name: str) -> str:
    how = "send it a message" if kind.role == "agent" else "use ctx.add or ctx.write"
    return f"Only its own methods can set {kind.name}.{name}: {how}"


def plain_object(kind: Kind, columns: dict[str, Column], row: int) -> Any:
    """Copy a row into an ordinary instance that shares nothing with the columns."""
    made = object.__new__(kind.cls)
    for name, default in kind.defaults.items():
        value = columns[name][row]
        object.__setattr__(made, name, value.copy() if default.ndim else value.item())
    for name, value in kind.constants.items():
        object.__setattr__(made, name, value)
    return made
