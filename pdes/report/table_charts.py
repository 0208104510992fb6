"""Charts a table against time, in the way that fits its rows and columns.

A *census* has one row at each of evenly spaced times, or one for each of a few LPs or categories.
Its numbers are lines, and so are those of a *counter*, which has a row whenever a count goes up or
down by one. In any other table a row is taken for an event, and each column gets its course over
time beside its distribution.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pdes.output.columns import Column
from pdes.output.overview import Categories, Numbers, Overview
from pdes.report.charts import BLUE, GREY, ORANGE, SERIES, add_legend, literal, panels

MAX_PANELS = 12
MAX_CODES = 4  # a column with so few different whole numbers is taken for categories
MAX_DOTS, MAX_VERTICES = 5000, 1000
MAX_POINTS = 128  # of a mean over events, which is ragged in intervals of few rows
BARS = 40
ALIKE = 12  # lines share a panel if their sizes are within this factor

Panel = Callable[[Any], None]


class TableChart:
    """The panels of one table. `left_out` names the fields that none of them shows."""

    def __init__(self, table: Overview, unit: str) -> None:
        self.table, self.unit = table, unit
        fields = [name for name in table.parts if name != "lp"]
        self.numbers = {x: table.numbers[x] for x in fields if has_numbers(table, x)}
        self.categories = {x: table.categories[x] for x in fields if x in table.categories}
        self.panels: list[Panel] = []
        self.shown: set[str] = set()
        self.is_counter = is_counter(table, [*self.numbers.values()])
        if self.is_counter or (is_even(table) and table.rows == table.steps + 1):
            self.plan_census()
        elif is_even(table) and (key := key_of(table)):
            self.plan_groups(key)
        if not self.panels:
            self.plan_events()
        indices = {table.parts[name][0] for name in self.shown}
        self.left_out = [x for n, x in enumerate(table.columns) if n > 1 and n not in indices]

    def figure(self) -> Any:
        width = 9.6 / min(len(self.panels), 2)
        figure, all_axes = panels(len(self.panels), 2, width, 2.9)
        for axes, panel in zip(all_axes, self.panels, strict=True):
            axes.ticklabel_format(scilimits=(-5, 10))
            panel(axes)
        return figure

    def show(self, names: list[str], *new: Panel) -> None:
        """Add panels that show some columns, if there is room."""
        if len(self.panels) + len(new) <= MAX_PANELS:
            self.panels += new
            self.shown.update(names)

    def plan_census(self) -> None:
        for names in alike_in_size(self.numbers):
            self.show(names, partial(self.draw_lines, names))
        for name in self.categories:
            if name not in self.numbers:
                self.show([name], partial(self.draw_tallies, name))

    def plan_groups(self, key: str) -> None:
        for name in self.numbers:
            if name != key:
                self.show([name, key], partial(self.draw_groups, name, key))

    def plan_events(self) -> None:
        for name in self.table.parts:
            categories = self.categories.get(name)
            if categories and (name not in self.numbers or len(categories.codes) <= MAX_CODES):
                self.show([name], partial(self.draw_tallies, name), partial(self.draw_totals, name))
            elif name in self.numbers:
                self.show([name], partial(self.draw_means, name), partial(self.draw_spread, name))
        if not self.panels:
            self.show([], self.draw_rows)

    def draw_lines(self, names: list[str], axes: Any) -> None:
        """Draw columns of a census. Where rows share an interval, a band has their extremes."""
        for name, colour in zip(names, SERIES, strict=False):
            column = self.numbers[name]
            times, means, lows, highs = course(self.table, column)
            style = {"color": colour, "marker": marker(times), "label": literal(name)}
            if self.table.rows <= MAX_VERTICES:
                steps = "steps-post" if self.is_counter else "default"
                axes.plot(self.table.times.sample, column.sample, drawstyle=steps, **style)
            else:
                axes.plot(times, means, **style)
                axes.fill_between(times, lows, highs, color=colour, alpha=0.25, linewidth=0)
        axes.set(xlabel=self.unit)
        add_legend(axes)

    def draw_groups(self, name: str, key: str, axes: Any) -> None:
        """Draw one column of a census, with a line for each value of the column `key`."""
        groups, times = self.table.categories[key], self.table.times.sample
        for (label, code), colour in zip(groups.codes.items(), SERIES, strict=False):
            rows = np.flatnonzero(groups.sample == code)
            rows = rows[:: 1 + len(rows) // MAX_VERTICES]
            style = {"color": colour, "marker": marker(rows), "label": literal(f"{key} {label}")}
            axes.plot(times[rows], self.numbers[name].sample[rows], **style)
        axes.set(xlabel=self.unit, ylabel=literal(name))
        add_legend(axes)

    def draw_means(self, name: str, axes: Any) -> None:
        """Draw a column of events against time, with the mean of all its rows so far."""
        table, column = self.table, self.numbers[name]
        if table.rows <= MAX_DOTS:
            size = 5 if table.rows < 300 else 3
            dots = {"color": BLUE, "alpha": 0.5, "ms": size, "mew": 0, "rasterized": size < 5}
            axes.plot(table.times.sample, column.sample, "o", label="a row", **dots)
        else:
            times, means, lows, highs = course(table, column, MAX_POINTS)
            band = {"color": BLUE, "alpha": 0.15, "linewidth": 0 if len(times) > 1 else 8}
            axes.fill_between(times, lows, highs, label="range", **band)
            axes.plot(times, means, color=BLUE, linewidth=1, label="mean")
        used = column.counts > 0
        running = np.cumsum(column.sums[used]) / np.cumsum(column.counts[used])
        ends = table.times.highs[used]
        axes.plot(ends, running, color=ORANGE, marker=marker(ends, 1), label="running mean")
        axes.set(xlabel=self.unit, ylabel=literal(name))
        add_legend(axes)

    def draw_spread(self, name: str, axes: Any) -> None:
        """Draw the distribution of a column of events, over its rows."""
        column = self.numbers[name]
        sample = column.sample[~np.isnan(column.sample)]
        counts, edges = np.histogram(sample, bar_edges(*column.extremes, column.is_whole))
        axes.stairs(100 * counts / max(1, len(sample)), edges, fill=True, color=BLUE, alpha=0.6)
        axes.axvline(column.mean, color=ORANGE, label=f"mean {column.mean:.6g}")
        axes.set(xlabel=literal(name), ylabel="% of rows")
        add_legend(axes)

    def draw_tallies(self, name: str, axes: Any) -> None:
        """Draw how many rows have had each value so far."""
        for label, counts, colour in commonest(self.categories[name]):
            self.draw_tally(axes, counts, color=colour, label=literal(label))
        axes.set(ylabel=f"rows so far, by {literal(name, 20)}")
        add_legend(axes)

    def draw_rows(self, axes: Any) -> None:
        self.draw_tally(axes, self.table.times.counts, color=BLUE)
        axes.set(ylabel="rows so far")

    def draw_tally(self, axes: Any, counts: Column, **style: Any) -> None:
        table, used = self.table, counts > 0
        times = [table.first if table.steps else 0, *table.times.highs[used], table.last]
        totals = [0, *np.cumsum(counts[used]), counts.sum()]
        steps = "steps-post" if len(times) < MAX_POINTS else "default"
        axes.plot(times, totals, drawstyle=steps, marker="o", markevery=[-1], **style)
        axes.set(xlabel=self.unit)

    def draw_totals(self, name: str, axes: Any) -> None:
        labels, counts, colours = zip(*commonest(self.categories[name]), strict=True)
        totals = [each.sum() for each in counts]
        bars = axes.barh(range(len(totals)), totals, color=colours, height=0.6)
        axes.bar_label(bars, [f"{x:,} ({x / self.table.rows:.0%})" for x in totals], padding=3)
        axes.set_yticks(range(len(totals)), [literal(label, 20) for label in labels])
        axes.set(xlabel="rows", ylabel=literal(name), xlim=(0, 1.45 * max(totals)), xticks=[])
        axes.invert_yaxis()


def has_numbers(table: Overview, name: str) -> bool:
    return name in table.numbers and bool(table.numbers[name].counts.any())


def is_even(table: Overview) -> bool:
    """Tell whether a table's times are evenly spaced, perhaps but for a few such as the last."""
    return table.even_steps >= 0.9 * (table.steps - 1) - (table.steps > 3)


def is_counter(table: Overview, columns: list[Numbers]) -> bool:
    """Tell whether one LP emits counts of many values, which change by one at a time."""
    is_lone = "lp" in table.categories and len(table.categories["lp"].codes) == 1
    are_counts = all(column.is_whole and column.largest_change <= 1 for column in columns)
    return is_lone and are_counts and any(np.ptp(x.extremes) >= MAX_CODES for x in columns)


def key_of(table: Overview) -> str | None:
    """Name a column of few values that tells apart the rows of each time, if there is one."""
    moments = np.unique(table.times.sample, return_inverse=True)[1]
    for name in sorted(table.categories, key=lambda name: name in table.numbers):  # text first
        column = table.categories[name]
        count = len(column.codes)
        is_full = table.steps and table.rows > count * (table.steps + 1) / 2
        is_key = len(np.unique(moments * count + column.sample)) == len(moments)
        if 1 < count <= len(SERIES) and is_full and is_key:
            return name
    return None


def alike_in_size(columns: dict[str, Numbers]) -> list[list[str]]:
    """Group columns so that no line is flattened by a much larger one."""
    sizes = {name: max(map(abs, column.extremes)) for name, column in columns.items()}
    groups: list[list[str]] = []
    for name, size in sizes.items():
        for group in groups:
            known = [x for x in (size, *map(sizes.__getitem__, group)) if x] or [0]
            if len(group) < len(SERIES) and max(known) <= ALIKE * min(known):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def course(table: Overview, column: Numbers, most: int | None = None) -> list[Column]:
    """Return the time, mean, least and greatest in each interval, joining those to `most`."""
    used = np.flatnonzero(column.counts)
    starts = np.arange(0, len(used), -(-len(used) // (most or len(used))))

    def joined(values: Column, merge: Any = np.add) -> Column:
        return merge.reduceat(values[used], starts)

    return [
        joined(table.times.sums) / joined(table.times.counts),
        joined(column.sums) / joined(column.counts),
        joined(column.lows, np.fmin),
        joined(column.highs, np.fmax),
    ]


def bar_edges(low: float, high: float, is_whole: bool) -> Column:
    """Return the edges of a histogram. Each bar of whole numbers spans equally many of them."""
    if high - low <= 1e-9 * abs(high):
        margin = 1e-3 * abs(high) or 0.5
        return np.array([low - margin, high + margin])
    if is_whole and max(-low, high) < 2**50:
        width = (high - low) // BARS + 1
        return np.arange(low - 0.5, high + width, width)
    return np.linspace(low, high, BARS + 1)


def commonest(column: Categories) -> list[tuple[str, Column, str]]:
    """List the commonest values, and then all others as one: text, counts and colour."""
    labels, order = list(column.codes), np.argsort(-column.counts.sum(axis=0), kind="stable")
    kept = len(order) if len(order) <= len(SERIES) else len(SERIES) - 1
    codes = sorted(order[:kept], key=labels.__getitem__)
    found = [(labels[x], column.counts[:, x], y) for x, y in zip(codes, SERIES, strict=False)]
    if len(others := order[kept:]):
        found.append((f"{len(others)} others", column.counts[:, others].sum(axis=1), GREY))
    return found


def marker(points: Column, most: int = 12) -> str:
    """Mark the points of a line that has few, since a single one would not show."""
    return "o" * (len(points) <= most)
