"""Tells the values of a sweep's parameters apart, and names them in tables and in seeds."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pdes.errors import InputError
from pdes.output.columns import built_in
from pdes.output.csv_cells import text_of
from pdes.state.hashing import hash_value
from pdes.state.libraries import GLOBAL_GENERATORS
from pdes.state.shapes import Unsavable
from pdes.sweeps.contents import Contents, Reach

MAX_RUNS = 10_000_000
CELL_TYPES = (type(None), bool, int, float, str)


class Value:
    """A value of a parameter."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @cached_property
    def contents(self) -> Contents:
        return Contents(Reach.GLOBALS)

    @cached_property
    def fingerprint(self) -> str | None:
        """A hash of all that the value holds. A number, a text or a path needs none."""
        if type(built_in(self.value)) in CELL_TYPES or isinstance(self.value, os.PathLike):
            return None
        fingerprint = self.contents.fingerprint(self.value)
        self.contents.hashes.clear()
        return fingerprint

    @cached_property
    def name(self) -> str:
        """The text from which seeds follow, equal for 1 and 1.0. Two values may have one name."""
        brief = self.brief
        return repr(int(brief) if type(brief) is float and brief.is_integer() else brief)

    @cached_property
    def brief(self) -> Any:
        """The value as a number or as text that is the same in every process."""
        value = unwrapped(self.value)
        if type(value) in CELL_TYPES:
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        text = label_of(value)
        if " at 0x" in text:
            varies = self.holds_global_generator()
        else:
            varies = bool("{" in text and self.fingerprint and self.contents.has_unordered_text)
        return (None if varies else self.unstable_brief()) or self.by_contents()

    def unstable_brief(self) -> str | None:
        """Name an object by its `repr` or its digest. For a few, those vary with the process."""
        value = unwrapped(self.value)
        if " at 0x" not in (text := label_of(value)):
            return text
        with suppress(Unsavable):
            return f"{type(value).__name__} {hash_value(value):016x}"
        return None

    def holds_global_generator(self) -> bool:
        """Tell whether the value holds a global generator, as a SciPy distribution does."""
        contents = Contents(Reach.CLOSURES)
        contents.checksum(self.value)
        return any(id(each) in contents.generators for each in GLOBAL_GENERATORS.values())

    def by_contents(self) -> str:
        return f"{type(self.value).__name__} {self.fingerprint}"

    @cached_property
    def cell(self) -> Any:
        """The value as `runs.csv` shows it."""
        cell = plain_cell(self.value)
        if cell is NotImplemented:
            is_table = isinstance(self.brief, str) and "\n" in self.brief
            return self.by_contents() if is_table else self.brief
        return cell


def unwrapped(value: Any) -> Any:
    """Return a NumPy scalar or array as Python's values."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def label_of(value: Any) -> str:
    return str(getattr(value, "__qualname__", None) or repr(value))


def plain_cell(value: Any) -> Any:
    """Return a number, a date, an enum or the like as a cell, or else `NotImplemented`."""
    value = built_in(value)
    if type(value) in CELL_TYPES:
        return value
    if isinstance(value, Decimal) and value.is_finite() and Decimal(str(float(value))) == value:
        return float(value)
    text = text_of(value)
    return NotImplemented if text is None else text or None


def measure_cell(value: Any) -> Any:
    """Convert a value of a model's summary to a cell. Any kind of number stays a number."""
    if type(value) in CELL_TYPES:
        return value
    if isinstance(value, Decimal | Fraction | float | np.floating):
        return float(value)
    cell = plain_cell(value)
    return Value(value).brief if cell is NotImplemented else cell


class Axis:
    """The values of a varied parameter, with a name and a cell that no other of them has."""

    def __init__(self, name: str, given: Any) -> None:
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"To vary {name}, give a list of values, not {given!r}.")
        listed = itertools.islice(given, MAX_RUNS + 1)
        self.values = [built_in(x) if isinstance(x, np.generic) else x for x in listed]
        described = list(map(Value, self.values))
        self.fingerprints = [each.fingerprint for each in described]
        if not described or len({(x.name, x.fingerprint) for x in described}) < len(described):
            raise InputError(f"To vary {name}, give one value or more, and each only once.")
        self.names = numbered([each.name for each in described])
        self.cells = numbered([each.cell for each in described])


def numbered(labels: list[Any]) -> list[Any]:
    """Add `#2`, `#3` and so on to the labels that repeat an earlier one."""
    counts: Counter[str] = Counter()
    distinct = []
    for label in labels:
        counts[repr(label)] += 1
        distinct.append(label if (count := counts[repr(label)]) == 1 else f"{label} #{count}")
    return distinct
