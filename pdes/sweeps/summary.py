"""Defines `Sweep`, and works out its means and confidence intervals."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.output.columns import as_column
from pdes.support.formatting import aligned, as_html
from pdes.sweeps.plan import OUTCOME, Row, SweepPlan, free_name

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The runs of a sweep, and their means. `str()` gives a table of the means.

    `runs` and `summary` map a column's name to an array, so `pandas.DataFrame` takes them.
    """

    runs: Columns = field(repr=False)
    """A row for each run: its parameters, `replication`, `seed`, its summary, and `error`."""
    summary: Columns = field(repr=False)
    """A row for each point: `runs`, `failed`, and the mean X, `X_low` and `X_high` of each X.

    If some runs that did not fail have no number for X, `X_missing` counts them.
    """
    varied: list[str]
    """The names of the parameters that were varied."""
    measures: list[str]
    """The numbers in the model's summary or, if it has none, `events` and `time`."""
    failures: list[Row] = field(repr=False)
    """The rows of the runs that failed."""
    confidence: float
    """The level of the intervals."""

    def __str__(self) -> str:
        return "\n".join([aligned(rows_of(self)), *notes_on(self)])

    def _repr_html_(self) -> str:
        return as_html(rows_of(self), notes_on(self))


def points_of(sweep: Sweep) -> list[Row]:
    """Return the summary as a row for each point."""
    columns = [column.tolist() for column in sweep.summary.values()]
    return [dict(zip(sweep.summary, row, strict=True)) for row in zip(*columns, strict=True)]


def error_of(failure: Row) -> str:
    """Return a failed run's last cell, whose name is not `error` if a parameter has taken that."""
    return str([*failure.values()][-1])


def summary_names(sweep: Sweep) -> list[str]:
    """List the columns of the runs that follow the seed and precede the outcome."""
    names = list(sweep.runs)
    return names[names.index("seed") + 1 : -len(OUTCOME)]


def numbers_in(column: NDArray[Any]) -> NDArray[Any]:
    """Return a column as floats, with NaN for whatever is not a number."""
    if column.dtype.kind in "bif":
        return column.astype(float)
    return np.array([x if is_number(x) else math.nan for x in column.tolist()], float)


def is_number(cell: Any) -> bool:
    return isinstance(cell, Real) and not (isinstance(cell, int) and cell.bit_length() > 1023)


def missing_counts(sweep: Sweep) -> Columns:
    """For each measure that some finished runs lack, count those runs at each point."""
    failed = sweep.summary["failed"]
    counts = {
        name: np.isnan(numbers_in(sweep.runs[name])).reshape(len(failed), -1).sum(axis=1) - failed
        for name in sweep.measures
    }
    return {name: each for name, each in counts.items() if each.any()}


def rows_of(sweep: Sweep) -> list[list[str]]:
    """Return the table of means for display, with its heading."""
    table, names = sweep.summary, [*sweep.varied, "runs", *["failed"] * bool(sweep.failures)]
    rows = [[*names, *sweep.measures]]
    missing = missing_counts(sweep)
    for row, runs in enumerate(table["runs"].tolist()):
        means = {x: with_margin(table[x][row], table[f"{x}_high"][row]) for x in sweep.measures}
        for name, counts in missing.items():
            if counts[row]:
                means[name] += f" ({runs - counts[row]:,} of {runs:,})"
        rows.append([*(str(table[name][row]) for name in names), *means.values()])
    return rows


def notes_on(sweep: Sweep) -> list[str]:
    """Return the lines that go under the table: the level, what is missing, and any failure."""
    notes = [f"Means ± their {100 * sweep.confidence:g}% intervals."]
    finished = int(sweep.summary["runs"].sum())
    for name, counts in missing_counts(sweep).items():
        notes.append(
            f"{name} is MISSING in {counts.sum():,} of {finished:,} runs, which are left out."
        )
    for name in summary_names(sweep) if finished else ():
        if name not in sweep.measures and all(x is None for x in sweep.runs[name]):
            notes.append(f"{name} is MISSING in all {finished:,} runs.")
    for first in sweep.failures[:1]:
        which = ", ".join(f"{name} {first[name]}" for name in (*sweep.varied, "seed"))
        count = f"{len(sweep.failures):,} of {len(sweep.runs['seed']):,}"
        notes.append(f"{count} runs FAILED. The first, with {which}: {error_of(first)}")
    return notes


def with_margin(mean: float, high: float) -> str:
    """Format a mean and its margin, both to the margin's second digit."""
    if not 0 < high - mean < math.inf:
        return f"{mean:.6g}"
    places = max(0, 1 - math.floor(math.log10(high - mean)))
    if places > 8 or abs(mean) > 1e12:
        return f"{mean:.6g} ± {high - mean:.2g}"
    return f"{mean:.{places}f} ± {high - mean:.{places}f}"


def make_sweep(plan: SweepPlan, rows: list[Row], names: list[str], confidence: float) -> Sweep:
    """Make a `Sweep` of the plan's rows, whose columns are `names`."""
    runs = {name: column_of([row.get(name) for row in rows]) for name in names}
    error = plan.outcome_column("error")
    failed = np.array([bool(row.get(error)) for row in rows]).reshape(-1, plan.replications)
    summarised = names[len(plan.columns) : -len(OUTCOME)]
    measures = [name for name in summarised if any(map(is_number, runs[name].tolist()))]
    if not measures and not failed.all():
        measures = [plan.outcome_column("events"), plan.outcome_column("time")]
    table = {name: runs[name][:: plan.replications] for name in plan.axes}
    table |= {"runs": (~failed).sum(axis=1), "failed": failed.sum(axis=1)}
    for name in measures:
        samples = numbers_in(runs[name]).reshape(-1, plan.replications)
        means, margins = np.array([estimate(each, confidence) for each in samples]).T
        table |= {name: means, f"{name}_low": means - margins, f"{name}_high": means + margins}
    failures = [{name: row.get(name) for name in names} for row in rows if row.get(error)]
    sweep = Sweep(runs, table, list(plan.axes), measures, failures, confidence)
    for name, counts in missing_counts(sweep).items():
        table[free_name(f"{name}_missing", table)] = counts
    return sweep


def column_of(values: list[Any]) -> NDArray[Any]:
    """Make an array of some cells. Among numbers, one that is missing is NaN."""
    given = [value for value in values if value is not None]
    if 0 < len(given) < len(values) and all(isinstance(value, Real) for value in given):
        return np.array(values, float)
    return as_column(values)


def estimate(samples: NDArray[Any], confidence: float) -> tuple[float, float]:
    """Return the mean of some samples, and half the width of Student's interval round it."""
    from scipy.special import stdtrit

    samples = samples[~np.isnan(samples)]
    if len(samples) < 2 or not np.isfinite(samples).all():
        return (sum(samples.tolist()) if len(samples) else math.nan), math.nan
    if samples.min() == samples.max():
        return samples[0], 0.0
    spread = samples.std(ddof=1) / math.sqrt(len(samples))
    return samples.mean(), spread * stdtrit(len(samples) - 1, (1 + confidence) / 2)
