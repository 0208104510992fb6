"""Finds what a field holds: named states, or numbers on a scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pdes.output.legend import Entry
from pdes.rounds.kinds import NO_INT, Column, Kind
from pdes.rounds.pictures.colours import LEVELS, as_text
from pdes.support.number_types import members_by_word

Columns = Mapping[str, Column]
MAX_STATES = 11
MAX_LISTED = 5  # a scale of so few whole numbers has a line of the legend for each
LARGEST = 1e300


class Span(NamedTuple):
    """The least and the greatest value of a field."""

    low: Any
    high: Any

    @property
    def varies(self) -> bool:
        return bool(self.low < self.high)

    def levels(self, values: Column) -> Column:
        """Return each value's place on a scale of `LEVELS` colours. NaN has the first."""
        with np.errstate(all="ignore"):
            shares = (values - np.float64(self.low)) / (self.high - self.low)
        return np.rint((LEVELS - 1) * np.fmin(np.fmax(shares, 0), 1)).astype(np.uint8)

    def legend(self, label: str, scale: Column, is_agent: bool = False) -> list[Entry]:
        """Explain a scale of colours over this span."""
        if type(self.low) is int and self.high - self.low < MAX_LISTED:
            values = range(self.low, self.high + 1)
            colours = as_text(scale[self.levels(np.array(values))])
            pairs = zip(values, colours, strict=True)
            return [Entry(f"{label} = {value}", (x,), "", is_agent) for value, x in pairs]
        digits = ".9g" if not is_wide(self) else ".3g" if abs(self.high) < 999 else ",.6g"
        form = "," if type(self.low) is int else digits
        stops = as_text(scale[np.linspace(0, LEVELS - 1, 5).astype(int)])
        return [Entry(label, stops, f"{self.low:{form}} to {self.high:{form}}", is_agent)]


class Spans:
    """The span of each field over all the pictures so far, so that colours keep their meaning.

    `known` holds only plain values, and goes into a checkpoint.
    """

    def __init__(self, known: Mapping[str, tuple[Any, Any]] | None = None) -> None:
        self.known = dict(known or {})

    def of(self, label: str, values: Column) -> Span:
        """Widen the span of this label by the finite ones of some values, and return it."""
        if values.dtype.kind == "f":
            values = values[np.abs(values) < np.float64(LARGEST)]
        if values.size:
            ends = values.min().item(), values.max().item(), *self.known.get(label, ())
            self.known[label] = min(ends), max(ends)
        return Span(*self.known.get(label, (0, 0)))

    def of_field(self, kind: Kind, name: str, columns: Columns) -> Span:
        values = columns[name]
        known = values[~are_none(values)] if name in kind.optional else values
        return self.of(f"{kind.name}.{name}", known)

    def is_partly_none(self, kind: Kind, name: str, columns: Columns) -> bool:
        """Tell whether a field has been both None and a number."""
        label = f"{kind.name}.{name} is None"
        return name in kind.optional and self.of(label, are_none(columns[name])).varies


def are_none(values: Column) -> Column:
    """Return where the column of a field that may be None has no number."""
    return np.isnan(values) if values.dtype.kind == "f" else values == NO_INT


def is_wide(span: Span) -> bool:
    """Tell whether three digits tell the ends of a span apart."""
    return bool(span.high - span.low > 0.02 * max(abs(span.low), abs(span.high)))


def states_of(kind: Kind, name: str) -> dict[float, str]:
    """Return the names of a field's states by number, if it is an enum of few members."""
    if name not in kind.enums:
        return {}
    states: dict[float, str] = {NO_INT: "None"} if name in kind.optional else {}
    states |= {word: member.name for word, member in members_by_word(kind.enums[name]).items()}
    return states if len(states) <= MAX_STATES else {}


def state_numbers(states: Mapping[Any, str], values: Column) -> Column:
    """Return each value's place among the states. Any other value gets the place after those."""
    numbers = np.full(len(values), len(states), np.uint8)
    for number, state in enumerate(states):
        numbers[values == state] = number
    return numbers


def is_flag(kind: Kind, name: str) -> bool:
    return kind.defaults[name].dtype.kind == "b"
