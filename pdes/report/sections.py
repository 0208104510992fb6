"""The parts of a report that tell of one run."""

import io
import traceback
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdes.errors import InputError, ModelError, warn
from pdes.output.files import replacing
from pdes.output.tables import first_chunks
from pdes.report import charts
from pdes.report.advice import why_slower
from pdes.report.origin import Origin, python_call
from pdes.report.page import Page
from pdes.result import Leg, Result, facts_of

FIRST_ROWS = 5
MAX_FRAMES, FRAME_SIDE, FRAME_MILLISECONDS = 60, 640, 100
COUNTERS = "rolled_back rollbacks anti_messages remote_events rendezvous snapshots".split()


def write_report(
    result: Result, folder: Path, recording: Any, compiled: bool, adaptive: bool = True
) -> None:
    """Write `report.html` for one run."""
    options = {"workers": result.workers, "compiled": compiled, "adaptive": adaptive}
    page = opening(python_call("run", result.until, result.seed, **options))
    page.facts("Run", {**facts_of(result), "seed": result.seed})
    page.advice(why_slower(result))
    add_outcome(page, result, folder, recording)
    add_activity(page, result)
    add_tables(page, result)
    page.write(folder)


def opening(origin: Origin) -> Page:
    """Start a page with the command and the parameters of the run."""
    page = Page(origin.name)
    page.code(origin.command)
    page.facts("Parameters", origin.parameters)
    return page


def add_outcome(page: Page, result: Result, folder: Path, recording: Any) -> None:
    """Add the summary, the model's picture and the recording."""
    page.facts("Summary", result.summary)
    if result._picture:
        page.heading("Picture")
        add_picture(page, result, folder / "picture.png")
    if recording is not None:
        add_animation(page, Path(recording))


def add_picture(page: Page, result: Result, path: Path) -> None:
    """Add the model's picture. If drawing it fails, warn, and keep the run's result."""
    try:
        figure = result._picture(result)
        if not hasattr(getattr(figure, "figure", None), "savefig"):  # a figure's `figure` is itself
            raise ModelError(f"It must return a matplotlib figure, not {figure!r}.")
        figure.figure.savefig(drawn := io.BytesIO(), format="png")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f" at line {frame.lineno} of {frame.filename}" for frame in frames)
        message = f"The model's picture failed{where}: {type(error).__name__}: {error}"
        warn(message)
        page.advice([message])
        path.unlink(missing_ok=True)  # an earlier run's
        return
    with replacing(path) as file:
        file.write(drawn.getvalue())
    page.image(drawn.getvalue(), "png", "The model's picture")


def add_animation(page: Page, recording: Path) -> None:
    """Add some frames of a recording, as a GIF."""
    from pdes.output.playback import as_gif, read_frames  # Pillow is slow to import

    with suppress(InputError):  # a run of no rounds has no frames
        frames, recorded = read_frames(recording, MAX_FRAMES, FRAME_SIDE)
        page.heading("Animation")
        page.image(as_gif(frames, FRAME_MILLISECONDS), "gif", "The recording")
        page.paragraphs([f"{len(frames):,} of {recorded:,} rounds, from {recording.name}."])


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
    """Add the first rows of each table."""
    if result.tables:
        page.heading("Tables")
    for name, count, columns in first_chunks(result.tables):
        page.heading(f"{name}.csv: {count:,} row{'s' * (count != 1)}", 3)
        firsts = [column[:FIRST_ROWS].tolist() for column in columns.values()]
        page.table([columns, *zip(*firsts, strict=True)])
