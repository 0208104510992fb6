"""Turns values into CSV cells that are safe in a spreadsheet, and back.

A cell's text does not tell its type. A table keeps a *type code* for each cell beside its file. A
sweep's file stands alone, so its cells are *untyped*: text that looks like a number is escaped.
"""

import ast
import csv
import datetime
import functools
import importlib
import io
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from pdes.output import time_cells

# A spreadsheet runs text that starts with one of these. The apostrophe is the escape itself.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# A spreadsheet saves truth values in capitals.
WORDS = {"": None, "True": True, "False": False, "TRUE": True, "FALSE": False}


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def unescape(cell: str) -> str:
    """Undo `escape`."""
    return cell.removeprefix("'")


def write_cell(value: Any) -> Any:
    """Return what `csv` should write for a value: a number, its type's text, or else its `repr`."""
    if value is None or type(value) in (bool, int, float):
        return value
    if type(value) is str:
        return escape(value)
    text = text_of(value)
    if text is None:
        return escape(repr(without_numpy(value)))
    return escape(text) if isinstance(value, Enum | os.PathLike) else text


def text_of(value: Any) -> str | None:
    """Return the plain text of a date, a duration, a decimal, an enum and the like, or None."""
    if isinstance(value, Enum):
        return str(value.value) if value.name is None else value.name  # an empty `Flag` has none
    return CELL_TYPES[code].write(value) if (code := code_of(type(value))) else None


def without_numpy(value: Any) -> Any:
    """Replace NumPy's values with Python's, also within tuples and lists."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return type(value)(map(without_numpy, value)) if type(value) in (tuple, list) else value


def read_literal(cell: str) -> Any:
    """Read a literal, such as a tuple, as itself, and the `repr` of any other object as text."""
    try:
        return ast.literal_eval(unescape(cell)) if cell else None
    except (ValueError, SyntaxError):
        return unescape(cell)


def read_member(cls: type[Enum], cell: str) -> Any:
    """Read an enum's member by its name, or a `Flag` by the names and numbers of its bits."""
    name = unescape(cell)
    if name in cls.__members__:
        return cls[name]
    try:
        return cls(
            sum(cls[x].value if x in cls.__members__ else int(x, 0) for x in name.split("|"))
        )
    except (TypeError, ValueError):  # a member that `_missing_` made up
        return name


class CellType(NamedTuple):
    """How the values of a class become text, and come back."""

    name: str  # the class's package and name, since pandas need not be installed
    write: Callable[[Any], str]
    read: Callable[[str], Any]


# A type code is a place in this list. Checkpoints hold the codes, so add only at the end.
CELL_TYPES = [
    CellType("", repr, read_literal),  # any other type
    CellType("builtins.bool", str, "True".__eq__),
    CellType("builtins.int", lambda x: str(int(x)), int),
    CellType("builtins.float", lambda x: str(float(x)), float),
    CellType("builtins.str", escape, unescape),
    CellType("datetime.date", datetime.date.isoformat, datetime.date.fromisoformat),
    CellType("datetime.datetime", time_cells.moment_text, datetime.datetime.fromisoformat),
    CellType("datetime.time", datetime.time.isoformat, datetime.time.fromisoformat),
    CellType("datetime.timedelta", time_cells.duration_text, time_cells.read_duration),
    CellType("decimal.Decimal", str, Decimal),
    CellType("numpy.datetime64", time_cells.numpy_moment_text, np.datetime64),
    CellType("numpy.timedelta64", time_cells.duration_text, time_cells.read_numpy_duration),
    CellType("pandas.Timestamp", time_cells.moment_text, time_cells.read_pandas_moment),
    CellType("pandas.Timedelta", time_cells.duration_text, time_cells.read_pandas_duration),
    CellType("pandas.NaTType", lambda _: "", lambda _: importlib.import_module("pandas").NaT),
    CellType("pandas.NAType", lambda _: "", lambda _: importlib.import_module("pandas").NA),
    CellType("pathlib.PurePath", str, lambda cell: Path(unescape(cell))),
    CellType("uuid.UUID", str, UUID),
]
CODE_BY_NAME = {each.name: code for code, each in enumerate(CELL_TYPES)}
# The codes from here to 255 stand for a table's own enums, in the order that it met them.
FIRST_ENUM_CODE = 64


def find_code(cls: type) -> int:
    """Return the type code of a class, or that of its nearest base that has one, or 0."""
    names = (f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in cls.__mro__)
    return next((CODE_BY_NAME[name] for name in names if name in CODE_BY_NAME), 0)


code_of: Callable[[type], int] = functools.lru_cache(256)(find_code)


def read_column(cells: Sequence[str], codes: bytes, enums: Sequence[type[Enum]]) -> list[Any]:
    """Read cells by their type codes: one for each, or one for all."""
    readers: dict[int, Callable[[str], Any]] = {
        code: CELL_TYPES[code].read
        if code < FIRST_ENUM_CODE
        else functools.partial(read_member, enums[code - FIRST_ENUM_CODE])
        for code in set(codes)
    }
    return [readers[code](cell) for cell, code in zip(cells, itertools.cycle(codes))]


def write_untyped(value: Any) -> Any:
    """Write a cell so that `read_untyped` needs no type code for it."""
    is_ambiguous = type(value) is str and type(read_untyped(value)) is not str
    return "'" + value if is_ambiguous else write_cell(value)


def read_untyped(cell: str) -> Any:
    """Read a cell as None, a bool or a number if it looks like one, and otherwise as text."""
    if cell in WORDS:
        return WORDS[cell]
    for number in (int, float):
        try:
            return number(cell)
        except ValueError:
            continue
    return unescape(cell)


def encode_rows(rows: Iterable[Iterable[Any]], errors: str) -> bytes:
    """Return rows of cells as CSV in UTF-8. `errors` is that of `str.encode`."""
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode("utf-8", errors)


@contextmanager
def any_cell_size() -> Iterator[None]:
    """Lift the `csv` module's limit on the length of a cell."""
    limit = csv.field_size_limit(sys.maxsize)
    try:
        yield
    finally:
        csv.field_size_limit(limit)
