"""Writes a sweep's report: each measure against the varied parameters, with its intervals."""

from pathlib import Path
from typing import Any

import numpy as np

from pdes.report.charts import BLUE, literal, panels
from pdes.report.origin import Origin
from pdes.report.sections import opening
from pdes.sweeps.summary import Sweep, notes_on, numbers_in, rows_of

MAX_PANELS, MAX_CURVES, MAX_ROWS = 12, 10, 200


def write_report(sweep: Sweep, folder: Path, origin: Origin) -> None:
    page, rows = opening(origin), rows_of(sweep)
    measures = [name for name in sweep.measures if varies(samples_of(sweep, name))][:MAX_PANELS]
    if measures:
        page.heading("Curves" if sweep.varied else "Distributions")
        draw = curves if sweep.varied else histograms
        page.chart(draw(sweep, measures), "Each measure, with its confidence interval")
    page.heading("Summary")
    page.table(rows[: MAX_ROWS + 1])
    is_cut = len(rows) > MAX_ROWS + 1
    page.paragraphs([*notes_on(sweep), *["summary.csv has the rest."] * is_cut])
    page.write(folder)


def samples_of(sweep: Sweep, name: str) -> Any:
    """Return the finite values of a measure over all runs."""
    samples = numbers_in(sweep.runs[name])
    return samples[np.isfinite(samples)]


def varies(samples: Any) -> bool:
    """Tell whether some samples differ by more than rounding."""
    return len(samples) > 1 and np.ptp(samples) > 1e-9 * np.abs(samples).max()


def curves(sweep: Sweep, measures: list[str]) -> Any:
    """Plot each measure against the parameter with the most values, with a curve for the rest."""
    table = sweep.summary
    along = max(sweep.varied, key=lambda name: len(set(table[name].tolist())))
    groups: dict[str, list[int]] = {}
    for row in range(len(table[along])):
        label = ", ".join(f"{name} {table[name][row]}" for name in sweep.varied if name != along)
        groups.setdefault(label, []).append(row)
    is_numeric = table[along].dtype.kind in "if" and np.isfinite(table[along]).all()
    places = table[along] if is_numeric else np.array([literal(str(x)) for x in table[along]])
    figure, all_axes = panels(len(measures))
    for axes, name in zip(all_axes, measures, strict=True):
        means, highs = (
            np.where(np.isfinite(x), x, np.nan) for x in (table[name], table[f"{name}_high"])
        )
        for label, group in list(groups.items())[:MAX_CURVES]:
            rows = sorted(group, key=places.__getitem__) if is_numeric else group
            style = {"fmt": "o-" if is_numeric else "o", "markersize": 4, "capsize": 3}
            margins = (highs - means)[rows]
            axes.errorbar(places[rows], means[rows], margins, label=literal(label), **style)
        axes.set(title=literal(name), xlabel=literal(along))
    if len(groups) > 1:
        title = f"{MAX_CURVES} of {len(groups):,} curves" if len(groups) > MAX_CURVES else None
        entries = all_axes[0].get_legend_handles_labels()
        columns = min(len(measures), 3)
        figure.legend(
            *entries, loc="outside lower center", ncols=columns, title=title, frameon=False
        )
    return figure


def histograms(sweep: Sweep, measures: list[str]) -> Any:
    """Plot each measure's distribution and mean, for a sweep that varies nothing."""
    figure, all_axes = panels(len(measures))
    for axes, name in zip(all_axes, measures, strict=True):
        axes.hist(samples_of(sweep, name), bins=30, color=BLUE, alpha=0.5)
        mean, low, high = (sweep.summary[name + end][0] for end in ("", "_low", "_high"))
        if np.isfinite(low):
            axes.axvline(mean, color="black", linewidth=1)
            axes.axvspan(low, high, color="black", alpha=0.2)
        axes.set(title=literal(name), ylabel="runs")
    return figure
