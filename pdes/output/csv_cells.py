"""Turns values into CSV cells that are safe in a spreadsheet, and back.

A cell's text does not tell its type. A table keeps a *type code* for each cell beside its file. A
sweep's file stands alone, so its cells are *untyped*: text that looks like a number is escaped.
"""

import ast
import csv
import io
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

# A spreadsheet runs text that starts with one of these. The apostrophe is the escape itself.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
WORDS = {"": None, "True": True, "False": False}


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def unescape(cell: str) -> str:
    """Undo `escape`."""
    return cell.removeprefix("'")


def write_cell(value: Any) -> Any:
    """Return what `csv` should write for a value: a number, escaped text, or else its `repr`."""
    if value is None or type(value) in (bool, int, float):
        return value
    return escape(value if type(value) is str else repr(without_numpy(value)))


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


TYPE_CODES: dict[type, int] = {bool: 1, int: 2, float: 3, str: 4}  # any other type has 0
READERS: list[Callable[[str], Any]] = [read_literal, "True".__eq__, int, float, unescape]


def read_column(cells: tuple[str, ...], codes: bytes) -> list[Any]:
    """Read cells by their type codes: one for each, or one for all."""
    return [READERS[code](cell) for cell, code in zip(cells, itertools.cycle(codes))]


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
