"""Values as NumPy columns, and a table that is kept in memory."""

from collections.abc import Sequence
from enum import ReprEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]

LONGEST_FIXED_TEXT = 256
EXACT_IN_A_FLOAT = 2**53


def plain(values: list[Any]) -> tuple[list[Any], set[type]]:
    """The values, with NumPy scalars, `IntEnum`s and `StrEnum`s made built-in, and their types."""
    types = set(map(type, values))
    if any(issubclass(cls, np.generic | ReprEnum) for cls in types):
        values = list(map(built_in, values))
        types = set(map(type, values))
    return values, types


def built_in(value: Any) -> Any:
    """Return the built-in value that a NumPy scalar, an `IntEnum` or a `StrEnum` stands for."""
    if isinstance(value, ReprEnum):
        return value.value
    if not isinstance(value, np.generic):
        return value
    item = value.item()
    if type(item) is int and value.dtype.kind in "mM":  # a bare count of some unit
        return built_in_time(value)
    return item


def built_in_time(value: Any) -> Any:
    """Return a NumPy date or duration as `datetime`'s type, or as it is if that cannot hold it."""
    unit = np.datetime_data(value.dtype)[0]
    if unit == "generic":
        return value.item()
    if (
        unit in ("ns", "ps", "fs", "as")
        and (coarse := value.astype(f"{value.dtype.kind}8[us]")) == value
    ):
        return coarse.item()
    return value


def as_column(values: list[Any], is_whole: bool = True) -> Column:
    """The narrowest of bool, int64, float64, text and object that loses nothing.

    Only in a whole column do ints become floats, so it is no matter where chunks are cut.
    """
    values, types = plain(values)
    if types in ({bool}, {float}):
        return np.fromiter(values, type(values[0]), len(values))
    if types == {int} and min(values) >= -(2**63) and max(values) < 2**63:
        return np.array(values, np.int64)
    if (
        is_whole
        and types == {int, float}
        and all(abs(value) <= EXACT_IN_A_FLOAT for value in values if type(value) is int)
    ):
        return np.array(values, np.float64)
    if (
        types == {str}
        and (longest := max(map(len, values))) <= LONGEST_FIXED_TEXT
        # Fixed text drops the NULs at its end. The first test is the quick one.
        and not ("\0" in "".join(values) and any(text.endswith("\0") for text in values))
    ):
        return np.array(values, f"U{max(longest, 1)}")
    return np.fromiter(values, object, len(values))


def join(chunks: Sequence[Column], is_whole: bool = True) -> Column:
    """Concatenate columns, in the type that `as_column` gives to all their values."""
    if len({chunk.dtype.kind for chunk in chunks}) == 1 and chunks[0].dtype != object:
        return np.concatenate(chunks)
    return as_column([value for chunk in chunks for value in chunk.tolist()], is_whole)


def pack_column(values: list[Any]) -> Any:
    """Return a column in a form that is cheap to send to another process."""
    column = as_column(values, is_whole=False)
    if column.dtype == object:
        return column.tolist()
    if column.dtype.kind == "U" and (letters := column.view(np.uint32)).max() < 256:
        return column.dtype.str, True, letters.astype(np.uint8).tobytes()
    return column.dtype.str, False, column.tobytes()


def unpack_column(packed: Any) -> Column:
    """Return the column that `pack_column` has packed."""
    if isinstance(packed, list):
        return np.fromiter(packed, object, len(packed))
    dtype, is_narrowed, data = packed
    if is_narrowed:
        return np.frombuffer(data, np.uint8).astype(np.uint32).view(dtype)
    return np.frombuffer(data, dtype)


class MemoryStore:
    def __init__(self, columns: list[str]) -> None:
        self.chunks: dict[str, list[Column]] = {name: [] for name in columns}

    def append(self, columns: list[list[Any]]) -> None:
        self.append_arrays([as_column(values, is_whole=False) for values in columns])

    def append_arrays(self, columns: list[Column]) -> None:
        for chunks, column in zip(self.chunks.values(), columns, strict=True):
            chunks.append(column)

    def load(self) -> dict[str, Column]:
        self.chunks = {name: [join(chunks)] for name, chunks in self.chunks.items() if chunks}
        return {name: chunks[0] for name, chunks in self.chunks.items()}

    def save(self) -> dict[str, Any]:
        return {"columns": list(self.chunks), "chunks": list(self.chunks.values())}
