"""Finds the objects that a handler reaches outside its LP, such as a global list or an open file.

Each gets a *place*: a class or a module, and the steps that lead from there to the object. A
worker has only copies of such objects, and the place finds the original in the user's process.
"""

import inspect
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from pdes.state.constants import is_declared
from pdes.state.copier import Copier
from pdes.state.shapes import Unsavable, attributes

SCALARS = (type(None), bool, int, float, str, bytes)
WRAPPERS = {
    MethodType: ("__self__", "__func__"),
    partial: ("func", "args", "keywords"),
    property: ("fget", "fset"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
}

Step = tuple[str, Any]  # one of `STEPS`, and a name, key or index
STEPS: dict[str, Any] = {
    "attribute": getattr,
    "member": inspect.getattr_static,
    "item": lambda holder, key: holder[key],
    "cell": lambda function, index: function.__closure__[index].cell_contents,
}


class Place(NamedTuple):
    """Where an outside object is. `root` is a class, or the name of a module."""

    root: Any
    steps: tuple[Step, ...] = ()

    def then(self, step: Step) -> "Place":
        return Place(self.root, (*self.steps, step))

    def find(self) -> Any:
        """Return the object that this process has in the place."""
        found = sys.modules[self.root] if isinstance(self.root, str) else self.root
        for kind, key in self.steps:
            found = STEPS[kind](found, key)
        return found


ENGINES = ("pdes.driver.", "pdes.events.timewarp.")


def users_frames() -> Iterator[FrameType]:
    """Yield the frames of the running handler and of what it has called, innermost first."""
    frame, is_inside = inspect.currentframe(), False
    while frame:
        module = frame.f_globals.get("__name__") or ""
        if not module.startswith("pdes."):
            is_inside = True
            yield frame
        elif is_inside or module.startswith(ENGINES):  # a compiled handler has no frame
            return
        frame = frame.f_back


def first_argument(frame: FrameType) -> Any:
    """Return a frame's `self`, or None."""
    code = frame.f_code
    return frame.f_locals.get(code.co_varnames[0]) if code.co_argcount else None


def names_in(code: CodeType) -> list[str]:
    """List the globals and attributes that a function names, also in its inner functions."""
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for each in inner for name in names_in(each))]


def is_portable(key: Any) -> bool:
    """Tell whether a dictionary's key, carried to another process, finds the same item there."""
    if isinstance(key, tuple):
        return all(map(is_portable, key))
    return isinstance(key, (*SCALARS, Enum, type, date, Number, PurePath))


def steps_from(value: Any) -> Iterator[tuple[Step, Any]]:
    """Yield what a value holds directly, each part with the step that leads to it."""
    if isinstance(value, type):
        members = {name: x for base in value.__mro__[-2::-1] for name, x in vars(base).items()}
        yield from ((("member", name), member) for name, member in members.items())
    elif isinstance(value, FunctionType):
        for index, cell in enumerate(value.__closure__ or ()):
            with suppress(ValueError):  # it is not bound yet
                yield ("cell", index), cell.cell_contents
        for name in "__defaults__", "__kwdefaults__":
            yield ("attribute", name), getattr(value, name)
    elif type(value) in WRAPPERS:
        yield from ((("attribute", name), getattr(value, name)) for name in WRAPPERS[type(value)])
    elif inspect.isbuiltin(value):
        yield ("attribute", "__self__"), value.__self__
    else:
        if isinstance(value, dict):
            yield from ((("item", key), x) for key, x in dict.items(value) if is_portable(key))
        elif isinstance(value, list | tuple | deque):
            yield from ((("item", index), item) for index, item in enumerate(value))
        yield from ((("attribute", name), x) for name, x in attributes(value).items())


def is_immutable_data(value: Any) -> bool:
    """Tell whether a value is compared by its contents and cannot change, so a copy is as good."""
    hashing: Any = type(value).__hash__
    if callable(value) or hashing in (None, object.__hash__):
        return False
    try:
        return Copier().copy(value) is value
    except Unsavable:
        return False


class Outside:
    """The places of all that one run's handlers have been seen to name. It is filled on demand."""

    def __init__(self) -> None:
        self.places: dict[int, tuple[Place, Any]] = {}  # by address, with what keeps that valid
        self.immutable: dict[int, bool] = {}  # for those of `places` that were asked for
        self.explored: set[Any] = set()  # classes and code

    def place_of(self, value: Any) -> Place | None:
        """Return the place of a value, or None if no handler so far reaches it by a name."""
        for name in "stdout", "stderr":  # these are replaced while a run goes on
            if value is getattr(sys, name):
                return Place("sys", (("attribute", name),))
        known = self.places.get(id(value))
        if not known:
            return None
        # An LP may hold an immutable value too, and an action may move it from its place.
        if id(value) not in self.immutable:
            self.immutable[id(value)] = is_immutable_data(value)
        return None if self.immutable[id(value)] else known[0]

    def explore(self, lp_class: type) -> None:
        """Add what the running LP's class, and the functions that it has called, reach by name."""
        self.add_class(lp_class)
        for frame in users_frames():
            if frame.f_code not in self.explored:
                self.add_class(type(first_argument(frame)))
                self.add_globals(frame.f_code, frame.f_globals)

    def add_class(self, cls: type) -> None:
        """Add a class's members, and the globals and enclosing variables of its methods."""
        if cls in self.explored:
            return
        self.add([(Place(cls), cls)])
        for step, member in steps_from(cls):
            if isinstance(member, FunctionType):
                place = Place(cls, (step, ("attribute", "__globals__")))
                self.places.setdefault(id(member.__globals__), (place, member.__globals__))
                self.add_globals(member.__code__, member.__globals__)
        self.explored.add(cls)

    def add_globals(self, code: CodeType, namespace: dict[str, Any]) -> None:
        """Add the globals that some code names, and what it names of the modules among them."""
        module, names = namespace.get("__name__", ""), dict.fromkeys(names_in(code))
        if getattr(sys.modules.get(module), "__dict__", None) is namespace:
            self.places[id(namespace)] = Place(module, (("attribute", "__dict__"),)), namespace
        home = self.place_of(namespace)
        homes, entered = [(home, namespace)] if home else [], {id(namespace)}
        for home, members in homes:
            named = [(home.then(("item", x)), members[x]) for x in names if x in members]
            self.add(named)
            for place, value in named:
                if isinstance(value, ModuleType) and id(vars(value)) not in entered:
                    entered.add(id(vars(value)))
                    homes.append((place.then(("attribute", "__dict__")), vars(value)))
        self.explored.add(code)

    def add(self, roots: Iterable[tuple[Place, Any]]) -> None:
        """Add some values and all that they hold, each by its shortest way."""
        queue, found = deque(roots), {}  # apart, as Time Warp may drop the handler half-way
        while queue:
            place, value = queue.popleft()
            is_known = id(value) in found or id(value) in self.places
            if not (is_known or type(value) in SCALARS or isinstance(value, ModuleType)):
                found[id(value)] = place, value
                steps = () if is_declared(value) else steps_from(value)
                queue.extend((place.then(step), x) for step, x in steps if type(x) not in SCALARS)
        self.places.update(found)
