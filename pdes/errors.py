"""The ways in which a run can fail."""

import difflib
import inspect
import traceback
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any


class ModelError(Exception):
    """A model broke one of the rules that make every engine agree."""


class InputError(ValueError):
    """An option or an input file is wrong."""


class WorkerError(RuntimeError):
    """A worker process could not start, or died."""


class Terminated(SystemExit):
    """SIGTERM, as an exception, so that what is open gets closed."""

    def __init__(self, code: int = 143) -> None:
        super().__init__(code)


def warn(message: str) -> None:
    """A warning that points at the user's line."""
    frames = traceback.walk_stack(inspect.currentframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    level = next((n for n, name in enumerate(modules, 1) if not name.startswith("pdes.")), 1)
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, or an `InputError` that names the option."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or int(value) < least or (most and int(value) > most):
        span = f"from {least} to {most:,}" if most else f"{least} or more"
        raise InputError(f"{name} must be a whole number, {span}, not {value!r}.")
    return int(value)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to add to a message, with a space before it, or nothing."""
    close = difflib.get_close_matches(word, list(choices), 1)
    return f" Did you mean {close[0]!r}?" if close else ""
