"""Detects a handler's use of global random generators, the clock, and shared variables."""

import builtins
import datetime
import dis
import inspect
import os
import random
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import CodeType, FrameType
from typing import Any

from pdes.checker.findings import Cause
from pdes.kernel.global_draws import ADVICE, numpy_state
from pdes.state.hashing import hash_watched
from pdes.state.libraries import LIBRARY_FOLDERS
from pdes.state.shapes import Unsavable

CLOCKS = "time monotonic perf_counter process_time thread_time clock_gettime".split()
CLOCK_CALLS = {getattr(time, name + unit) for name in CLOCKS for unit in ("", "_ns")}
# A value that takes longer to hash is not looked at after every event. It must do so twice
# running, since a busy machine can delay any one hash.
COSTLY_SECONDS = 1e-3
RULE = "A handler must depend only on its LP, its arguments and ctx."
MISSING = object()

Violation = tuple[Cause, str, str]  # with an attribute and a message


@dataclass
class Watched:
    """A variable that must not change, and the hash that it last had."""

    cause: Cause
    label: str
    what: str
    read: Callable[[], Any]
    last: Any = None
    due: float = 0.0
    seconds: float = 0.0  # that the last hash took

    def has_changed(self, force: bool) -> bool:
        """Hash the value again and compare. A costly one is skipped until due, unless `force`."""
        began = time.perf_counter()
        if began < self.due and not force:
            return False
        value, before = self.read(), self.last
        try:
            self.last = hash_watched(value)
        except Unsavable:
            self.last = id(value)
        cost = time.perf_counter() - began
        self.due = began + 20 * cost if min(cost, self.seconds) > COSTLY_SECONDS else 0.0
        self.seconds = cost
        return self.last != before


class SideEffectMonitor:
    """Watches the user's code through Python's profiling hook.

    The user's code is all that is outside the libraries, and that of the packages of `classes`.
    """

    def __init__(self, classes: Iterable[type]) -> None:
        self.packages = {cls.__module__.partition(".")[0] for cls in classes} - {"pdes", "builtins"}
        self.is_users: dict[CodeType, bool] = {}
        self.watched: dict[Any, Watched] = {}
        self.violations: list[Violation] = []
        self.numpy_state = numpy_state()
        for cls in classes:
            self.watch_class(cls)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Install the profiling hook for the length of a block."""
        earlier = sys.getprofile()
        sys.setprofile(self.on_profile_event)
        try:
            yield
        finally:
            sys.setprofile(earlier)

    def on_profile_event(self, frame: FrameType, event: str, called: Any) -> None:
        """Inspect a function at its first call, and record calls of `random` or of a clock."""
        if event == "call" and frame.f_code not in self.is_users:
            self.watch_new_code(frame)
        elif event == "c_call":
            owner = getattr(called, "__self__", None)
            if owner is random.random.__self__ or called is os.urandom:  # type: ignore[attr-defined]
                source = "the system" if called is os.urandom else "the global `random` module"
                self.violations.append(("random", "", f"it draws from {source}. {ADVICE}"))
            elif self.is_users.get(frame.f_code) and is_clock(called, owner):
                what = f"it reads the clock, by {called.__qualname__}(). Use ctx.now."
                self.violations.append(("clock", "", what))

    def is_users_module(self, name: str, file: str | None) -> bool:
        package = name.partition(".")[0]
        is_library = package in sys.stdlib_module_names or (file or "").startswith(LIBRARY_FOLDERS)
        return package in self.packages or not (is_library or package == "pdes")

    def watch_new_code(self, frame: FrameType) -> None:
        """Watch all the shared variables that a function names, before it first runs."""
        code, names = frame.f_code, frame.f_globals
        self.is_users[code] = self.is_users_module(
            names.get("__name__") or "", names.get("__file__")
        )
        if not self.is_users[code]:
            return
        for step in dis.get_instructions(code):
            if step.opname.endswith("_GLOBAL"):
                self.watch_name(names, step.argval, code.co_names)
        for name in code.co_varnames[: code.co_argcount][:1]:
            self.watch_class(type(frame.f_locals.get(name)))
        for value in names.values():
            self.watch_function(value, code)

    def watch_name(self, names: dict[str, Any], name: str, attributes: Iterable[str]) -> None:
        """Watch a global and, if it is a class or a user's module, what is used from it."""
        value = names.get(name, MISSING)
        if value is MISSING and hasattr(builtins, name):
            return
        self.watch((id(names), name), name, "the global variable", partial(names.get, name))
        if isinstance(value, type):
            self.watch_class(value)
        elif inspect.ismodule(value) and self.is_users_module(
            value.__name__, vars(value).get("__file__")
        ):
            for attribute in vars(value).keys() & set(attributes):
                self.watch_name(vars(value), attribute, ())

    def watch_class(self, cls: type) -> None:
        """Watch the data attributes and the methods of a class and of its bases."""
        for base in cls.__mro__:
            file = getattr(sys.modules.get(base.__module__), "__file__", None)
            if base in self.watched or not self.is_users_module(base.__module__, file):
                continue
            for name, member in vars(base).items():
                self.watch_function(getattr(member, "__func__", member))
                if is_data(name, member):
                    read = partial(vars(base).get, name)
                    self.watch((base, name), f"{base.__name__}.{name}", "the class attribute", read)
            self.watch(
                base, base.__name__, "the attributes of the class", partial(data_names, base)
            )

    def watch_function(self, function: Any, code: CodeType | None = None) -> None:
        """Watch what a function keeps between calls: its closure, defaults and attributes."""
        if not inspect.isfunction(function) or code not in (None, function.__code__):
            return
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            self.watch(id(cell), name, "the enclosing variable", partial(contents_of, cell))
        if code or function.__defaults__ or function.__kwdefaults__:
            what = "a default argument or an attribute of"
            self.watch(
                function, function.__qualname__, what, partial(defaults_and_attributes, function)
            )

    def watch_constant(self, label: str, value: Any) -> None:
        self.watch(id(value), label, "the constant", lambda: value, "constant")

    def watch(
        self, key: Any, label: str, what: str, read: Callable[[], Any], cause: Cause = "global"
    ) -> None:
        """Start to watch the value that `read` gives, unless `key` is watched already."""
        if key not in self.watched:
            self.watched[key] = Watched(cause, label, what, read)
            self.watched[key].has_changed(force=True)
            self.watched[key].due = 0.0  # the first hash also studies the classes, so it is slow

    def report(self, force: bool = False) -> list[Violation]:
        """Return the violations since the last report. With `force`, costly values count too."""
        found, self.violations = self.violations, []
        if (state := numpy_state()) != self.numpy_state:
            found.append(("random", "", f"it draws from the global `numpy.random`. {ADVICE}"))
            self.numpy_state = state
        for each in self.watched.values():
            who = "it, or an event shortly before," if each.due else "it"
            if each.has_changed(force):
                advice = "Keep what changes in an LP."
                found.append(
                    (each.cause, each.label, f"{who} changes {each.what} {each.label}. {advice}")
                )
        return found


def is_clock(called: Any, owner: Any) -> bool:
    if isinstance(owner, type) and issubclass(owner, datetime.date):
        return called.__name__ in ("now", "utcnow", "today")
    return owner is time and called in CLOCK_CALLS


def is_data(name: str, member: Any) -> bool:
    """Tell whether a class's member is the user's data, and not a method or Python's own."""
    is_pythons = name.startswith(("__", "_abc_")) or (name[0] == name[-1] == "_")
    return not (is_pythons or hasattr(type(member), "__get__"))


def data_names(cls: type) -> list[str]:
    return [name for name, member in vars(cls).items() if is_data(name, member)]


def contents_of(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is not bound yet
        return None


def defaults_and_attributes(function: Any) -> Any:
    return function.__defaults__, function.__kwdefaults__, vars(function)
