"""Presents one row of a population as an instance of the user's class, for uncompiled methods.

A *view* is a real instance, and not one of a subclass, since nothing else makes `type(self)` right.
So while a step runs, its class has a `__setattr__` that checks each assignment to a view and passes
it on to the column. Other instances of the class behave as always.
"""

import threading
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pdes.errors import ModelError
from pdes.rounds.kinds import POSITION, Column, Kind
from pdes.state.constants import is_declared

MISSING = object()
OWN_ID_AND_CELL = "id and cell are ctx.id and ctx.here"
ENGINE_ATTRIBUTES = {"agent": ("id", "cell"), "cell": ("id",), "observer": ()}

open_rows: dict[int, "Row"] = {}  # by the address of the view
hooks_by_class: dict[type, "ClassHooks"] = {}
hooks_lock = threading.Lock()  # runs in two threads may share a class


class Row:
    """One member's place in the columns, and its `view`. Only an `own` view can be written to."""

    __slots__ = ("columns", "kind", "loaded", "own", "rebound", "slot", "view")

    def __init__(self, kind: Kind, columns: dict[str, Column], slot: int, own: bool) -> None:
        self.kind, self.columns, self.slot, self.own = kind, columns, slot, own
        self.view: Any = object.__new__(kind.cls)
        self.loaded: dict[str, Any] = {}
        self.rebound: dict[str, Column] = {}

    def load(self) -> None:
        """Give the view the row's present values. An array field shares the column's memory."""
        self.loaded = self.kind.values(self.columns, self.slot)
        set_attributes(self.view, self.loaded)

    def store(self, name: str, value: Any) -> None:
        """Check an assignment to a field, and make it in both the column and the view."""
        kind = self.kind
        if not self.own:
            raise ModelError(not_own_message(kind, name))
        kind.require_assignable(name)
        default, column = kind.defaults[name], self.columns[name]
        if name in kind.tuples:
            if not (isinstance(value, tuple) and len(value) == len(default)):
                raise kind.array_mismatch(name, repr(value))
            column[self.slot] = [kind.convert(name, item) for item in value]
            self.loaded[name] = kind.as_read(name, column[self.slot])
        elif default.ndim:  # as in Python, it names this very array until the call ends
            if type(value) is not np.ndarray or (value.dtype, value.shape) != (
                default.dtype,
                default.shape,
            ):
                raise kind.array_mismatch(name, repr(value))
            is_own = value.flags.writeable and not is_declared(value)
            self.loaded[name] = self.rebound[name] = value if is_own else value.copy()
        else:
            column[self.slot] = number = kind.convert(name, value)
            self.loaded[name] = kind.as_read(name, number)
        object.__setattr__(self.view, name, self.loaded[name])

    def finish(self) -> None:
        """Store what was set by `object.__setattr__` or `vars`, and then the arrays assigned."""
        for name in self.kind.defaults:
            if (value := getattr(self.view, name)) is not self.loaded[name]:
                self.store(name, value)
        for name, array in [(name, array.copy()) for name, array in self.rebound.items()]:
            self.columns[name][self.slot] = array

    def engine_attribute(self, name: str) -> Any:
        if name == "position":
            return self.columns[POSITION][self.slot]
        return self.slot if self.kind.role == "cell" else self.columns[f"<{name}>"].item(self.slot)


def engine_attributes(kind: Kind) -> tuple[str, ...]:
    """Name what a member that is not the running one has beside its fields."""
    return (*ENGINE_ATTRIBUTES[kind.role], *["position"] * bool(kind.dimensions))


def row_of(value: Any) -> Row | None:
    """Return the row of an open view, or None for any other value."""
    return open_rows.get(id(value))


class Viewer:
    """Opens the views of one step. When it closes they become ordinary objects."""

    def __init__(self) -> None:
        self.addresses: set[int] = set()
        self.hooks: dict[Kind, ClassHooks] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close_rows()
        for hooks in self.hooks.values():
            hooks.release()

    def open(self, row: Row) -> Any:
        """Load a row, and return its view."""
        if row.kind not in self.hooks:
            self.hooks[row.kind] = ClassHooks.acquire(row.kind)
        row.load()
        open_rows[id(row.view)] = row
        self.addresses.add(id(row.view))
        return row.view

    def call(self, row: Row, method: str, *args: Any) -> Any:
        """Call a method on a row's own view, and return its result."""
        result = getattr(self.open(row), method)(*args)
        row.finish()
        self.addresses.remove(id(row.view))
        del open_rows[id(row.view)]
        return result

    def close_rows(self) -> None:
        while self.addresses:
            del open_rows[self.addresses.pop()]


class ClassHooks:
    """The members that a class has while any `Viewer` uses it, and the `earlier` ones."""

    def __init__(self, cls: type) -> None:
        self.cls, self.users = cls, 0
        self.earlier: dict[str, Any] = {}

    @classmethod
    def acquire(cls, kind: Kind) -> "ClassHooks":
        with hooks_lock:
            hooks = hooks_by_class.setdefault(kind.cls, cls(kind.cls))
            hooks.users += 1
            hooks.install("__setattr__", hooks.setter())
            for name in engine_attributes(kind):
                hooks.install(name, EngineAttribute(hooks, name))
        return hooks

    def install(self, name: str, member: Any) -> None:
        if name not in self.earlier:
            self.earlier[name] = vars(self.cls).get(name, MISSING)
            type.__setattr__(self.cls, name, member)

    def release(self) -> None:
        """Put the class back as it was, if this was its last user."""
        with hooks_lock:
            self.users -= 1
            if self.users:
                return
            del hooks_by_class[self.cls]
            for name, member in self.earlier.items():
                if member is MISSING:
                    type.__delattr__(self.cls, name)
                else:
                    type.__setattr__(self.cls, name, member)

    def unhooked(self, name: str, instance: Any, owner: type) -> Any:
        """Return what an attribute would be without these hooks, or `MISSING`."""
        member = self.earlier[name]
        if member is MISSING:
            return getattr(super(self.cls, owner if instance is None else instance), name, MISSING)
        return member.__get__(instance, owner) if hasattr(member, "__get__") else member

    def setter(self) -> Callable[[Any, str, Any], None]:
        def set_attribute(instance: Any, name: str, value: Any) -> None:
            if (row := open_rows.get(id(instance))) is None:
                self.unhooked("__setattr__", instance, type(instance))(name, value)
                return
            member = getattr(row.kind.cls, name, None)
            if row.own and isinstance(member, property) and member.fset:
                member.fset(instance, value)
            else:
                row.store(name, value)

        return set_attribute


class EngineAttribute:
    """The descriptor of `id`, `cell` or `position`, which the view of another member has."""

    def __init__(self, hooks: ClassHooks, name: str) -> None:
        self.hooks, self.name = hooks, name

    def __get__(self, instance: Any, owner: type) -> Any:
        row = open_rows.get(id(instance))
        if row and not row.own and self.name in engine_attributes(row.kind):
            return row.engine_attribute(self.name)
        if (value := self.hooks.unhooked(self.name, instance, owner)) is MISSING:
            own = "position is ctx.position" if self.name == "position" else OWN_ID_AND_CELL
            hint = f". Its own {own}" * bool(row)
            raise AttributeError(f"{owner.__name__!r} object has no attribute {self.name!r}{hint}")
        return value


def not_own_message(kind: Kind, name: str) -> str:
    how = "send it a message" if kind.role == "agent" else "use ctx.add or ctx.write"
    return f"Only its own methods can set {kind.name}.{name}: {how}"


def plain_object(kind: Kind, columns: dict[str, Column], row: int) -> Any:
    """Copy a row into an ordinary instance that shares nothing with the columns."""
    made, values = object.__new__(kind.cls), kind.values(columns, row)
    arrays = {
        name: values[name].copy() for name in kind.defaults if type(values[name]) is np.ndarray
    }
    set_attributes(made, values | arrays)
    return made


def set_attributes(instance: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        object.__setattr__(instance, name, value)
