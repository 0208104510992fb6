"""Defines the exceptions that a run raises, and helpers that word errors and warnings."""

import difflib
import inspect
import traceback
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any


class ModelError(Exception):
    """A model broke one of the rules that make every engine agree.

    It is raised for a bad delay, LP or handler, for state that is shared or cannot be saved, for a
    proxy that is used after its event, and for code that cannot be compiled.
    """


class InputError(ValueError):
    """An option is wrong, or an input file cannot be read."""


class WorkerError(RuntimeError):
    """A worker process could not start, or died."""

    _lacks_threads = False  # of the program, in whose own process the model would run


class Terminated(SystemExit):
    """SIGTERM, as an exception, so that what is open gets closed."""

    def __init__(self, code: int = 143) -> None:
        super().__init__(code)


def warn(message: str) -> None:
    """Issue a `RuntimeWarning` that points at the first caller outside pdes."""
    frames = traceback.walk_stack(inspect.currentframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    is_ours = [name.startswith("pdes.") or name == "contextlib" for name in modules]
    level = next((n for n, ours in enumerate(is_ours, 1) if not ours), 1)
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or raise an `InputError` that names the option and its range."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or int(value) < least or (most and int(value) > most):
        span = f"from {least} to {most:,}" if most else f"{least} or more"
        raise InputError(f"{name} must be a whole number, {span}, not {value!r}.")
    return int(value)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the closest choice, after a space, or else ""."""
    close = difflib.get_close_matches(word, list(choices), 1)
    return f" Did you mean {close[0]!r}?" if close else ""
