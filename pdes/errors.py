"""The ways in which a run can fail."""

import difflib
from collections.abc import Iterable
from numbers import Integral
from typing import Any


class ModelError(Exception):
    """A model broke one of the rules that make every engine agree."""


class InputError(ValueError):
    """An option or an input file is wrong."""


class WorkerError(RuntimeError):
    """A worker process could not start, or died."""


def locate(error: Any, lp: int, kind: str, time: float, handler: str) -> None:
    """Note on `error` which event raised it."""
    error.add_note(f"In LP {lp} ({kind}) at time {time!r}, handler {handler}")


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, or an `InputError` that names the option."""
    if not isinstance(value, Integral) or int(value) < least or (most and int(value) > most):
        span = f"from {least} to {most:,}" if most else f"{least} or more"
        raise InputError(f"{name} must be a whole number, {span}, not {value!r}.")
    return int(value)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to add to a message, with a space before it, or nothing."""
    close = difflib.get_close_matches(word, list(choices), 1)
    return f" Did you mean {close[0]!r}?" if close else ""
