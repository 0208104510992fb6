"""Carries a warning from a worker to the program's own `warnings` module.

Python shows most warnings only the first time, and keeps a registry of those in each module. A
worker's first time may be rolled back, and each worker has one. So only the program's registry
counts, which sees the committed warnings in the order of their events.
"""

import sys
import warnings
from typing import Any, NamedTuple

from pdes.output.diversion import MUTED
from pdes.output.portable_copies import PortableCopier


class Warned(NamedTuple):
    """A warning, which is held back until its event commits."""

    message: Warning
    text: str
    filename: str
    lineno: int
    module: str | None  # None if it was issued with no registry
    action: str  # of the filter that let it through

    def show(self, shown: set[Any]) -> None:
        """Show the warning, unless its action forbids a repeat.

        `shown` is the run's own registry. Python empties its own whenever a filter is added.
        """
        category = type(self.message)
        if "warnings" in MUTED.get():
            return
        if self.module and self.action in ("default", "module", "once"):
            key = self.text, category, self.module, self.lineno * (self.action == "default")
            if key in shown:
                return
            shown.add(key)
        if self.module and self.action == action_for(self.message, self.module, self.lineno):
            names = getattr(sys.modules.get(self.module), "__dict__", {})
            registry = names.setdefault("__warningregistry__", {})
            warnings.warn_explicit(
                self.message, category, self.filename, self.lineno, self.module, registry
            )
        else:  # the handler had filters of its own
            warnings.showwarning(self.message, category, self.filename, self.lineno)


def action_for(message: Warning, module: str, lineno: int) -> str:
    """Return the action of the first filter that matches a warning."""

    def matches(pattern: Any, text: str) -> bool:
        return pattern is None or (pattern == text if type(pattern) is str else pattern.match(text))

    for action, words, category, modules, line in warnings.filters:
        is_here = matches(modules, module) and line in (0, lineno)
        if is_here and isinstance(message, category) and matches(words, str(message)):
            return action
    return vars(warnings)["defaultaction"]


def globals_at(filename: str, lineno: int) -> dict[str, Any]:
    """Return the globals of the running code that a warning points at, or else an empty dict."""
    frame: Any = sys._getframe()
    while frame and (frame.f_code.co_filename, frame.f_lineno) != (filename, lineno):
        frame = frame.f_back
    if frame:
        return frame.f_globals
    return vars(sys) if filename in ("sys", "<sys>") else {}  # it points beyond the stack


def pack_warning(
    message: Any, category: Any, filename: str, lineno: int, copier: PortableCopier
) -> Warned:
    """Make the item for a warning that is being shown."""
    text, module = str(message), globals_at(filename, lineno).get("__name__")
    message = message if isinstance(message, Warning) else category(message)
    sent = copier.copy(message)
    if not isinstance(sent, Warning):
        sent = next(base for base in category.__mro__ if base.__module__ == "builtins")(text)
    return Warned(sent, text, filename, lineno, module, action_for(message, module or "", lineno))


def unregister(text: str, category: Any, filename: str, lineno: int) -> None:
    """Make this process forget that it has issued a warning."""
    registry = globals_at(filename, lineno).get("__warningregistry__", {})
    for key in (text, category, lineno), (text, category, 0), (text, category):
        registry.pop(key, None)
        vars(warnings)["onceregistry"].pop(key, None)
