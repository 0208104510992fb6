"""Summarises a table as its rows stream by, in memory that does not grow with them.

The report draws its charts from this. Counts, means and extremes are exact for each *interval* of
time. The intervals are of one width, which doubles whenever a row falls beyond the last. The shape
of a distribution comes from a uniform sample of the rows.
"""

import datetime
import math
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pdes.output.columns import Column

INTERVALS = 1024
MAX_SAMPLE = 1 << 15  # rows
MAX_COLUMNS, MAX_CATEGORIES, MAX_PARTS = 32, 64, 4
LONGEST_NAME = 60
LARGEST = 1e150  # beyond it a number counts as missing, since sums and axes would overflow


class Chunk(NamedTuple):
    """Where the rows of one chunk go."""

    intervals: Column  # of each row
    starts: Column  # the first row in each of those intervals
    sampled: Column  # the rows that join the sample


class Numbers:
    """A column of numbers: their count, sum and extremes in each interval, and a sample."""

    def __init__(self) -> None:
        self.counts, self.sums = np.zeros(INTERVALS), np.zeros(INTERVALS)
        self.lows, self.highs = np.full(INTERVALS, np.nan), np.full(INTERVALS, np.nan)
        self.sample = np.zeros(0)
        self.is_whole = True
        self.latest, self.largest_change = math.nan, 0.0  # from one row to the next

    def add(self, values: Column, chunk: Chunk) -> None:
        is_known, at = ~np.isnan(values), chunk.intervals[chunk.starts]
        known = np.where(is_known, values, 0)
        self.counts[at] += np.add.reduceat(is_known, chunk.starts, dtype=float)
        self.sums[at] += np.add.reduceat(known, chunk.starts)
        self.lows[at] = np.fmin(self.lows[at], np.fmin.reduceat(values, chunk.starts))
        self.highs[at] = np.fmax(self.highs[at], np.fmax.reduceat(values, chunk.starts))
        self.sample = np.concatenate([self.sample, values[chunk.sampled]])
        self.is_whole = self.is_whole and np.array_equal(known, np.rint(known))
        changes = np.abs(np.diff(values, prepend=self.latest))
        self.largest_change = np.fmax.reduce(changes, initial=self.largest_change)
        self.latest = values[-1]

    def widen(self) -> None:
        self.counts, self.sums = paired(self.counts), paired(self.sums)
        self.lows = paired(self.lows, np.fmin, np.nan)
        self.highs = paired(self.highs, np.fmax, np.nan)

    @property
    def mean(self) -> float:
        return float(self.sums.sum() / self.counts.sum())

    @property
    def extremes(self) -> tuple[float, float]:
        return float(np.nanmin(self.lows)), float(np.nanmax(self.highs))


class Categories:
    """A column of few different values: the rows of each in each interval, and a sample."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}  # by the value's text
        self.counts = np.zeros((INTERVALS, 0), np.int64)
        self.sample = np.zeros(0, np.uint8)

    def add(self, values: Any, chunk: Chunk) -> bool:
        """Count some values. Return False if they are too varied, or cannot be told apart."""
        try:
            code_by_value = dict.fromkeys(values, 0)
        except (TypeError, ValueError):
            return False
        for value in code_by_value:
            code_by_value[value] = self.codes.setdefault(name_of(value), len(self.codes))
            if len(self.codes) > MAX_CATEGORIES:
                return False
        codes = np.fromiter(map(code_by_value.__getitem__, values), np.uint8, len(values))
        self.counts = np.pad(self.counts, [(0, 0), (0, len(self.codes) - self.counts.shape[1])])
        np.add.at(self.counts, (chunk.intervals, codes), 1)
        self.sample = np.concatenate([self.sample, codes[chunk.sampled]])
        return True

    def widen(self) -> None:
        self.counts = paired(self.counts)


class Overview:
    """What is known of a table whose rows come in the order of time.

    A column is in `numbers` while all its values are numbers or missing, and in `categories` while
    it has few different values and no fractions. It may be in both, or in neither. A column of
    short tuples of numbers counts as one column for each part.
    """

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)  # the first is the time
        self.parts: dict[str, tuple[int, int | None]] = {}  # the column, and the place in a tuple
        self.numbers: dict[str, Numbers] = {}
        self.categories: dict[str, Categories] = {}
        self.times = Numbers()
        self.rows = 0
        self.first = self.last = self.width = 0.0
        # The steps from one time to a later one, and those that were as long as the one before.
        self.steps = self.even_steps = 0
        self.last_step = math.nan
        # A row is in the sample while its lot is below `share`.
        self.rng, self.lots, self.share = np.random.default_rng(0), np.zeros(0), 1.0

    def add(self, columns: Sequence[Any]) -> None:
        """Add a chunk of rows, given as a list of plain values for each column."""
        times = np.array(columns[0], float)
        if not self.rows:
            self.first = self.last = times[0]
            self.choose_parts(columns)
        self.count_steps(times)
        chunk = self.place(times)
        self.times.add(times, chunk)
        for name, (index, part) in self.parts.items():
            self.add_column(name, part_of(columns[index], part), chunk)
        self.rows += len(times)
        while len(self.lots) > MAX_SAMPLE:
            self.halve_sample()

    def choose_parts(self, columns: Sequence[Any]) -> None:
        for index, name in list(enumerate(self.columns))[1 : MAX_COLUMNS + 2]:
            if is_vector(value := columns[index][0]):
                self.parts |= {f"{name}[{part}]": (index, part) for part in range(len(value))}
            else:
                self.parts[name] = index, None
        self.numbers = {name: Numbers() for name in self.parts}
        self.categories = {name: Categories() for name in self.parts}

    def count_steps(self, times: Column) -> None:
        steps = np.diff(times, prepend=self.last)
        steps = np.concatenate([[self.last_step], steps[steps > 0]])
        self.steps += len(steps) - 1
        self.even_steps += int(np.sum(np.abs(np.diff(steps)) <= 1e-4 * steps[1:]))
        self.last, self.last_step = times[-1], steps[-1]

    def place(self, times: Column) -> Chunk:
        """Find the rows' intervals, widening those as needed, and draw the rows' lots."""
        span = self.last - self.first
        if span and not self.width:  # a power of two, so that it is no matter where chunks are cut
            self.width = max(2.0 ** math.frexp(span / INTERVALS)[1], math.ulp(0))
        while span and span >= INTERVALS * self.width:
            self.width *= 2
            for column in self.tracked():
                column.widen()
        intervals = ((times - self.first) / (self.width or 1)).astype(np.intp)
        lots = self.rng.random(len(times))
        sampled = np.flatnonzero(lots < self.share)
        self.lots = np.concatenate([self.lots, lots[sampled]])
        return Chunk(intervals, np.flatnonzero(np.diff(intervals, prepend=-1)), sampled)

    def add_column(self, name: str, values: Any, chunk: Chunk) -> None:
        if name in self.numbers:
            if (numbers := as_numbers(values)) is None:
                del self.numbers[name]
            else:
                self.numbers[name].add(numbers, chunk)
        has_fractions = name in self.numbers and not self.numbers[name].is_whole
        if name in self.categories and (
            has_fractions or not self.categories[name].add(values, chunk)
        ):
            del self.categories[name]

    def halve_sample(self) -> None:
        self.share /= 2
        kept = self.lots < self.share
        self.lots = self.lots[kept]
        for column in self.tracked():
            column.sample = column.sample[kept]

    def tracked(self) -> list[Numbers | Categories]:
        return [self.times, *self.numbers.values(), *self.categories.values()]


def paired(values: Column, merge: Any = np.add, empty: float = 0) -> Column:
    """Merge each two intervals into one, which leaves the later half empty."""
    merged = np.full_like(values, empty)
    merged[: INTERVALS // 2] = merge(values[::2], values[1::2])
    return merged


def as_numbers(values: Any) -> Column | None:
    """Return floats, with NaN for what is missing or endless. None if any is not a number."""
    types = set(map(type, values))
    if not all(issubclass(x, Real | Decimal | datetime.timedelta | None) for x in types):
        return None
    if any(issubclass(cls, datetime.timedelta) for cls in types):
        values = [x.total_seconds() if isinstance(x, datetime.timedelta) else x for x in values]
    with suppress(OverflowError, TypeError, ValueError):
        numbers = np.array(values, float)
        numbers[np.abs(numbers) > LARGEST] = np.nan
        return numbers
    return None


def is_vector(value: Any) -> bool:
    """Tell whether a value is a short sequence of numbers, such as a position."""
    is_flat = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 1
    return is_flat and 0 < len(value) <= MAX_PARTS and all(isinstance(x, Real) for x in value)


def part_of(values: Any, part: int | None) -> Any:
    """Return one place of each vector, or None where there is none. Without a place, the values."""
    if part is None:
        return values
    try:
        return [value[part] for value in values]
    except (LookupError, TypeError):
        return [x[part] if is_vector(x) and part < len(x) else None for x in values]


def name_of(value: Any) -> str:
    """Return the text of a category. A whole float counts as its int."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = str(value.name if isinstance(value, Enum) else value) or "(empty)"
    return text if len(text) <= LONGEST_NAME else f"{text[:30]}…{text[-29:]}"
