"""Defines `Comparison`, which `compare` gives back, and writes its report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdes.report import charts, sections
from pdes.report.advice import why_slower
from pdes.report.origin import python_call
from pdes.result import Result, label_of
from pdes.support.formatting import aligned, as_html

LONG = 10  # seconds
SLOW_REFERENCE = "To leave out the slow reference engine: --no-reference, or reference=False."
RULE = (
    "A handler must depend only on its LP, its arguments and ctx. `pdes check` looks for the "
    "random module, the clock, global or class variables that change, and iteration over a set."
)


@dataclass(frozen=True)
class Divergence:
    """The first event, or round of a world, at which two runs differ. `str()` explains it."""

    time: float
    """The time of the event, or the round."""
    lp: int
    """The id of the LP that ran it, or of the agent or cell."""
    handler: str
    """The name of its handler or phase."""
    message: str
    """How the runs differ there."""

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Comparison:
    """One model's runs on several engines.

    `str()` gives a table of the runs, the verdict, and why more workers were slower if they were.
    """

    results: list[Result]
    """One for each run, with its `engine`, `workers`, `seconds`, `digest` and `stats`."""
    divergence: Divergence | None
    """None if the runs agree, if they agreed when they were traced, or on MPI."""

    @property
    def ok(self) -> bool:
        """Whether all runs have one digest."""
        return len({result.digest for result in self.results}) == 1

    @property
    def speedups(self) -> list[float]:
        """For each run, the sequential engine's time over its own."""
        return [baseline(self).seconds / result.seconds for result in self.results]

    def __str__(self) -> str:
        return "\n".join([aligned(rows(self)), "", *verdict(self), *advice(self)])

    def _repr_html_(self) -> str:
        return as_html(rows(self), [*verdict(self), *advice(self)])


def baseline(comparison: Comparison) -> Result:
    """Return the sequential run, against which speed-ups are measured."""
    return next(result for result in comparison.results if result.engine == "sequential")


def rows(comparison: Comparison) -> list[list[str]]:
    """Return the table of the runs, with its heading."""
    table = ["engine workers events seconds speed-up efficiency rendezvous digest".split()]
    for run, speedup in zip(comparison.results, comparison.speedups, strict=True):
        counts = run.engine, str(run.workers), f"{run.events:,}"
        speed = f"{run.seconds:.3f}", f"{speedup:.2f}x", f"{run.stats.efficiency:.1%}"
        table.append([*counts, *speed, f"{run.stats.rendezvous:,}", run.digest[:6]])
    if any(run.cell_steps for run in comparison.results):
        steps = ["cell-steps", *(f"{run.cell_steps:,}" for run in comparison.results)]
        table = [[*row[:3], count, *row[3:]] for row, count in zip(table, steps, strict=True)]
    return table


def verdict(comparison: Comparison) -> list[str]:
    """Return the lines that say whether the runs agree."""
    if comparison.ok:
        first = comparison.results[0]
        is_slow = first.engine == "reference" and first.seconds > LONG
        return [f"All runs agree: digest {first.digest}", *[SLOW_REFERENCE] * is_slow]
    found = comparison.divergence or "No first differing event was found."
    return [f"The runs DIFFER. {found}", RULE]


def advice(comparison: Comparison) -> list[str]:
    """Return the lines that explain the first run that more workers made slower."""
    seconds, runs = baseline(comparison).seconds, comparison.results if comparison.ok else []
    return next(filter(None, (why_slower(run, seconds) for run in runs)), [])


def write_report(
    model: Any, comparison: Comparison, folder: Path, recording: Any, adaptive: bool = True
) -> None:
    """Write a comparison's `report.html` in `folder`."""
    first, last = comparison.results[0], max(comparison.results, key=lambda run: run.workers)
    counts = sorted({result.workers for result in comparison.results})
    page = sections.opening(
        python_call("compare", first.until, first.seed, workers=counts, adaptive=adaptive)
    )
    page.heading("Runs")
    page.table(rows(comparison))
    page.paragraphs(verdict(comparison))
    page.advice(advice(comparison))
    labels = [label_of(result.engine, result.workers) for result in comparison.results]
    page.chart(charts.speedups(labels, comparison.speedups), "The speed-up of each run")
    sections.add_outcome(page, model, first, folder, recording)
    sections.add_phases(page, comparison.results)
    sections.add_activity(page, last)
    sections.add_tables(page, first)
    page.write(folder)
