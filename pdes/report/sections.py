"""The parts of a report that tell of one run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pdes.output.tables import files_of
from pdes.report import charts
from pdes.report.advice import why_slower
from pdes.report.origin import Origin, python_call
from pdes.report.page import Page, cell
from pdes.report.pictures import add_pictures, guarded
from pdes.report.table_charts import TableChart
from pdes.result import Leg, Result, facts_of, label_of

FIRST_ROWS = 5
MAX_CHART_PANELS = 150  # of all tables together
COUNTERS = "rolled_back rollbacks anti_messages remote_events rendezvous snapshots".split()


def write_report(
    model: Any, result: Result, folder: Path, recording: Any, compiled: bool, adaptive: bool = True
) -> None:
    """Write `report.html` for one run."""
    options = {"workers": result.workers, "compiled": compiled, "adaptive": adaptive}
    page = opening(python_call("run", result.until, result.seed, **options))
    page.facts("Run", {**facts_of(result), "seed": result.seed})
    page.advice(why_slower(result))
    add_outcome(page, model, result, folder, recording)
    add_phases(page, [result])
    add_activity(page, result)
    add_tables(page, result)
    page.write(folder)


def opening(origin: Origin) -> Page:
    """Start a page with the command and the parameters of the run."""
    page = Page(origin.name)
    page.code(origin.command)
    page.facts("Parameters", origin.parameters)
    return page


def add_outcome(page: Page, model: Any, result: Result, folder: Path, recording: Any) -> None:
    """Add the summary and the pictures."""
    page.facts("Summary", result.summary)
    add_pictures(page, model, result, folder, recording)


def add_phases(page: Page, results: Sequence[Result]) -> None:
    """Add the time in each phase of a world, for each of its runs. Shares are of the last."""
    timed = [result.stats.phase_seconds or {} for result in results]
    if not (total := sum(timed[-1].values())):
        return
    labels = [f"{label_of(result.engine, result.workers)}, s" for result in results]
    rows = [["phase", *(labels if len(results) > 1 else ["seconds"]), "share"]]
    for name, seconds in timed[-1].items():
        rows.append([name, *(f"{x.get(name, 0):.4f}" for x in timed), f"{seconds / total:.1%}"])
    page.heading("Phases")
    page.bars(rows, (seconds / total for seconds in timed[-1].values()))
    rest = max(0.0, results[-1].seconds - total)
    page.paragraphs(
        [f"Outside the phases, as for the digest, frames or checkpoints: {rest:.3f} s."]
    )


def add_activity(page: Page, result: Result) -> None:
    """Add what each worker did."""
    activity, is_optimistic = result._activity, result.engine == "timewarp"
    if not (activity.loads and (is_optimistic or result.workers > 1)):
        return
    page.heading("Workers")
    page.chart(charts.activity(result), "Progress against wall time, and each worker's load")
    rows = [["worker", "busy seconds", "waiting"]]
    for number, load in enumerate(activity.loads):
        waiting = load.idle and load.idle / (load.busy + load.idle)
        rows.append([str(number), f"{load.busy:.3f}", f"{waiting:.0%}"])
    if is_optimistic:
        rows[0] += ["LPs", "events", "efficiency", *(x.replace("_", " ") for x in COUNTERS)]
        for row, load in zip(rows[1:], activity.loads, strict=True):
            run, undone = load.count("processed"), load.count("rolled_back")
            row += [f"{load.lps:,}", f"{run:,}", f"{1 - undone / max(1, run):.1%}"]
            row += [f"{load.count(name):,}" for name in COUNTERS]
    page.table(rows)
    if len(activity.legs) > 1:
        add_legs(page, activity.legs)
    if activity.culprits:
        page.heading("The LPs that cause most rollbacks", 3)
        blamed = [[f"{lp} ({kind})", f"{undone:,}"] for lp, kind, undone in activity.culprits]
        page.table([["LP", "events undone"], *blamed])


def add_legs(page: Page, legs: Sequence[Leg]) -> None:
    """Add each stretch of the run on one number of workers."""
    page.heading("Changes in the number of workers", 3)
    rows = [["workers", "events", "seconds", "estimated speed-up"]]
    for leg in legs:
        speedup = "" if leg.speedup is None else f"{leg.speedup:.2f}"
        rows.append([str(leg.workers), f"{leg.events:,}", f"{leg.seconds:.3f}", speedup])
    page.table(rows)


def add_tables(page: Page, result: Result) -> None:
    """Add a chart and the first rows of each table."""
    if result.tables:
        page.heading("Tables")
    room = MAX_CHART_PANELS
    for name, store in files_of(result.tables).items():
        page.heading(f"{name}.csv: {len(store):,} row{'s' * (len(store) != 1)}", 3)
        if room > 0:
            with guarded(page, f"The chart of {name}.csv"):
                chart = TableChart(store.overview(), "time" if result.space is None else "round")
                page.chart(chart.figure(), f"The table {name} against time")
                page.paragraphs(
                    [cell(f"Not charted: {', '.join(chart.left_out)}.")] * bool(chart.left_out)
                )
                room -= len(chart.panels)
        else:
            page.paragraphs(["Not charted, to keep this page small."])
        columns = store.load(1)
        firsts = [column[:FIRST_ROWS].tolist() for column in columns.values()]
        page.table([columns, *zip(*firsts, strict=True)])
