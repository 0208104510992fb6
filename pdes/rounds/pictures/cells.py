"""Colours the cells: by one field of states or numbers, then by trails, then by each bool."""

from typing import Any

import numpy as np

from pdes.output.legend import Entry, Legend
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.pictures import colours
from pdes.rounds.pictures.canvases import Canvas
from pdes.rounds.pictures.colours import as_text, blend
from pdes.rounds.pictures.fields import (
    Columns,
    Span,
    Spans,
    are_none,
    is_flag,
    state_numbers,
    states_of,
)

MAX_FLAGS = 4
AWAKE = "<awake>"  # stands for sleep among the fields that a picture shows
WALLS = ("wall", "obstacle", "blocked")  # a field with such a word in its name is grey
LEAST_OPACITY = 0.4  # of a state in a spot that also has other cells


class CellLayer:
    """The colour of each of a canvas's spots, and their legend. They are dim if `is_dim`."""

    def __init__(self, canvas: Canvas, kind: Kind, spans: Spans, is_dim: bool) -> None:
        self.canvas, self.kind, self.spans = canvas, kind, spans
        self.colours = np.tile(np.array(canvas.blank, np.uint8), (canvas.spots, 1))
        self.legend: Legend = []
        self.palette = colours.dimmed(colours.CELLS) if is_dim else colours.CELLS
        self.scale = colours.DIM_CELL_SCALE if is_dim else colours.CELL_SCALE

    def is_telling(self, name: str, columns: Columns) -> bool:
        """Tell whether a field shows anything. One that is alike everywhere is a parameter."""
        span = self.spans.of_field(self.kind, name, columns)
        is_changed_flag = is_flag(self.kind, name) and span.low != self.kind.defaults[name]
        varies = self.spans.is_partly_none(self.kind, name, columns) or span.varies
        return bool(varies or is_changed_flag or states_of(self.kind, name))

    def add_all(self, columns: Columns, trails: Any) -> list[str]:
        """Add the fields that can share a picture, and the trails. Return those fields."""
        kind = self.kind
        flags = [name for name in kind.numbers if is_flag(kind, name)]
        others = [name for name in kind.numbers if name not in flags]
        others.sort(key=lambda name: not states_of(kind, name))
        under = next(([name] for name in others if self.is_telling(name, columns)), [])
        over = [name for name in flags if self.is_telling(name, columns)][:MAX_FLAGS]
        for name in under:
            self.add_field(name, columns)
        if trails:
            self.add_trails(trails)
        for name in over:
            self.add_field(name, columns)
        is_bare = not self.legend and self.add_awake(columns)  # or else it would hide the rest
        self.add_obstacles()
        return under + over + [AWAKE] * is_bare

    def add_awake(self, columns: Columns) -> bool:
        """Add the cells that are awake, if some have been and some not. Return whether it did."""
        name = self.kind.name
        if not (self.kind.can_sleep and self.spans.of(f"{name}.{AWAKE}", columns["active"]).varies):
            return False
        self.add_state(f"{name}, awake", columns["active"], self.palette[1])
        return True

    def add_obstacles(self) -> None:
        if self.canvas.obstacles is not None:
            self.add_state("obstacle", self.canvas.obstacles, colours.WALL)

    def add_field(self, name: str, columns: Columns) -> None:
        kind, values, label = self.kind, columns[name], f"{self.kind.name}.{name}"
        if is_flag(kind, name):
            self.add_state(label, values, self.flag_colour(name))
        elif states := states_of(kind, name):
            numbers, names = state_numbers(states, values), [*states.values(), "other"]
            counts = [np.count_nonzero(numbers == number) for number in range(len(names))]
            palette, first = [self.canvas.blank, *self.palette], len(self.legend)
            order = sorted(range(len(states) + bool(counts[-1])), key=lambda x: -counts[x])
            for number in order:  # the rarest last, to show where states share a spot
                self.add_state(f"{label} {names[number]}", numbers == number, palette[number])
            self.legend[first:] = [
                x for _, x in sorted(zip(order, self.legend[first:], strict=True))
            ]
        elif name in kind.optional:
            self.add_optional(label, values, self.spans.of_field(kind, name, columns))
        else:
            span = self.spans.of_field(kind, name, columns)
            self.colours = self.scale[span.levels(self.canvas.mean(values))]
            self.legend += span.legend(label, self.scale)

    def add_optional(self, label: str, values: Column, span: Span) -> None:
        """Add numbers on the brighter part of the scale, and leave None blank."""
        scale = colours.scale_through(self.scale[colours.LEVELS // 3 :])
        is_number = ~are_none(values)
        shares = self.canvas.mean(is_number)
        spots = np.flatnonzero(shares)
        means = self.canvas.mean(np.where(is_number, values, 0))[spots] / shares[spots]
        self.colours[spots] = scale[span.levels(means)]
        blanks = f"{np.count_nonzero(~is_number):,}"
        self.legend += span.legend(label, scale)
        self.legend.append(Entry(f"{label} = None", as_text([self.canvas.blank]), blanks))

    def flag_colour(self, name: str) -> Any:
        """Return a colour that depends on the class alone, and that none of its states has."""
        kind = self.kind
        if any(word in name.lower() for word in WALLS):
            return colours.WALL
        taken = max((len(states_of(kind, other)) for other in kind.enums), default=1) - 1
        flags = [other for other in kind.numbers if is_flag(kind, other)]
        return self.palette[(max(0, taken) + flags.index(name)) % len(self.palette)]

    def add_state(self, label: str, has_state: Column, colour: Any) -> None:
        shares = self.canvas.mean(has_state)
        spots = np.flatnonzero(shares)
        if shares.dtype == bool:
            self.colours[spots] = colour
        elif len(spots):
            shares = shares[spots]
            least = LEAST_OPACITY * (len(spots) < self.canvas.spots / 4)  # so that few still show
            blend(self.colours, spots, colour, np.maximum(least, shares / shares.max()))
        self.legend.append(Entry(label, as_text([colour]), f"{np.count_nonzero(has_state):,}"))

    def add_trails(self, trails: Any) -> None:
        """Add the strongest trail in each spot. Trails are sparse, so no array has all cells."""
        strengths = np.zeros(self.canvas.spots + 1)  # the last is for cells that are not shown
        for places, values in trails._chunks():
            np.maximum.at(strengths, self.canvas.spot_of(places % trails._cells), values)
        spots = np.flatnonzero(strengths[:-1])
        if most := self.spans.of("<trails>", strengths[spots]).high:
            blend(self.colours, spots, colours.TRAIL, np.fmin(1, strengths[spots] / most))
            ends = as_text([self.canvas.blank, colours.TRAIL])
            self.legend.append(Entry("strongest trail", ends, f"0 to {most:.3g}"))
