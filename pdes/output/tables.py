"""Output tables, in memory or in CSV files. Both give back the same columns."""

import ast
import csv
import itertools
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError

Column = NDArray[Any]

# A spreadsheet runs text that starts with one of these. The apostrophe is the escape itself.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
LONGEST_FIXED_TEXT = 256
EXACT_IN_A_FLOAT = 2**53


def plain(values: list[Any]) -> tuple[list[Any], set[type]]:
    """The values with NumPy scalars as Python's, and their types."""
    types = set(map(type, values))
    if any(issubclass(cls, np.generic) for cls in types):
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        types = set(map(type, values))
    return values, types


def as_column(values: list[Any]) -> Column:
    """The narrowest of bool, int64, float64, text and object that loses nothing."""
    values, types = plain(values)
    if types in ({bool}, {float}):
        return np.array(values)
    if types == {int} and min(values) >= -(2**63) and max(values) < 2**63:
        return np.array(values, np.int64)
    if types == {int, float} and all(
        abs(value) <= EXACT_IN_A_FLOAT for value in values if type(value) is int
    ):
        return np.array(values, np.float64)
    if types == {str} and all(
        len(text) <= LONGEST_FIXED_TEXT and not text.endswith("\0") for text in values
    ):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def join(chunks: list[Column]) -> Column:
    if len({chunk.dtype.kind for chunk in chunks}) == 1:
        return np.concatenate(chunks)
    return as_column([value for chunk in chunks for value in chunk.tolist()])


class MemoryStore:
    def __init__(self, columns: list[str]) -> None:
        self.chunks: dict[str, list[Column]] = {name: [] for name in columns}

    def append(self, columns: list[list[Any]]) -> None:
        for chunks, values in zip(self.chunks.values(), columns, strict=True):
            chunks.append(as_column(values))

    def load(self) -> dict[str, Column]:
        self.chunks = {name: [join(chunks)] for name, chunks in self.chunks.items() if chunks}
        return {name: chunks[0] for name, chunks in self.chunks.items()}


def escape(text: str) -> str:
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def unescape(cell: str) -> str:
    return cell.removeprefix("'")


def parse_other(cell: str) -> Any:
    """A literal such as a tuple comes back as itself, and any other object as its text."""
    try:
        return ast.literal_eval(unescape(cell)) if cell else None
    except (ValueError, SyntaxError):
        return unescape(cell)


def write_cell(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return escape(value if type(value) is str else repr(value))


TYPE_CODES: dict[type, int] = {bool: 1, int: 2, float: 3, str: 4}
PARSERS: list[Callable[[str], Any]] = [parse_other, "True".__eq__, int, float, unescape]


class CsvStore:
    """A cell's text does not tell its type, so the types stay here: mostly one byte a chunk."""

    def __init__(self, columns: list[str], path: Path) -> None:
        self.columns, self.path = columns, path.absolute()
        self.chunks: list[tuple[int, list[bytes]]] = []
        self.write("w", [list(map(escape, columns))])

    def write(self, mode: str, rows: Any) -> None:
        with self.path.open(mode, newline="", encoding="utf-8", errors="surrogatepass") as file:
            csv.writer(file).writerows(rows)
        self.written = self.fingerprint()

    def fingerprint(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def append(self, columns: list[list[Any]]) -> None:
        cells, codes = [], []
        for values, types in map(plain, columns):
            cells.append(values if types <= {bool, int, float} else list(map(write_cell, values)))
            typed = values[:1] if len(types) == 1 else values
            codes.append(bytes(TYPE_CODES.get(type(value), 0) for value in typed))
        self.write("a", zip(*cells, strict=True))
        self.chunks.append((len(cells[0]), codes))

    def load(self) -> dict[str, Column]:
        if not self.path.exists() or self.fingerprint() != self.written:
            raise InputError(f"{self.path} was changed or removed after the run that wrote it.")
        loaded = MemoryStore(self.columns)
        limit = csv.field_size_limit(sys.maxsize)
        try:
            with self.path.open(newline="", encoding="utf-8", errors="surrogatepass") as file:
                rows = csv.reader(file)
                next(rows)
                for count, codes in self.chunks:
                    columns = zip(*itertools.islice(rows, count), strict=True)
                    loaded.append(list(map(parse_column, columns, codes)))
        finally:
            csv.field_size_limit(limit)
        return loaded.load()


def parse_column(cells: tuple[str, ...], codes: bytes) -> list[Any]:
    return [PARSERS[code](cell) for cell, code in zip(cells, itertools.cycle(codes))]


class Tables(Mapping[str, dict[str, Column]]):
    """Each table is loaded when it is first asked for."""

    def __init__(self, stores: dict[str, MemoryStore | CsvStore]) -> None:
        self._stores = stores
        self._loaded: dict[str, dict[str, Column]] = {}

    def __getitem__(self, name: str) -> dict[str, Column]:
        if name not in self._stores:
            raise KeyError(f"No row was emitted to {name!r}. The tables are {list(self)}.")
        if name not in self._loaded:
            self._loaded[name] = self._stores[name].load()
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._stores

    def __iter__(self) -> Iterator[str]:
        return iter(self._stores)

    def __len__(self) -> int:
        return len(self._stores)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self)}>"
