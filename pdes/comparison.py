"""`compare`: run one model on several engines, and find where they part if they do."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from pdes.checkpoint.keeper import EVERY
from pdes.cluster import shared_result
from pdes.errors import InputError, whole_number
from pdes.model import Model
from pdes.options import MAX_DEPTH, MOST_WORKERS, Engine, Options, parallel_engine, settle
from pdes.output.items import Step
from pdes.output.progress import Report
from pdes.output.sink import Sink
from pdes.result import Result
from pdes.rounds.divergence import find_parting
from pdes.rounds.world import World
from pdes.runner import Outputs, complete, execute, make_job
from pdes.text import aligned
from pdes.transport.team import joined

FIRST_WINDOW, LARGEST_WINDOW = 10_000, 1_000_000  # steps of a trace held at once
ADVICE = (
    "A handler must depend only on its LP, its arguments and ctx. `pdes check` looks for the "
    "random module, the clock, global or class variables that change, and iteration over a set."
)


@dataclass(frozen=True)
class Divergence:
    """The first event at which two runs differ."""

    time: float
    lp: int
    handler: str
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Comparison:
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
        base = next(result for result in self.results if result.engine == "sequential")
        return [base.seconds / result.seconds for result in self.results]

    def __str__(self) -> str:
        return "\n".join([aligned(self._rows()), "", *self._verdict()])

    def _rows(self) -> list[list[str]]:
        rows = ["engine workers events seconds speed-up efficiency rendezvous digest".split()]
        for run, speedup in zip(self.results, self.speedups, strict=True):
            counts = run.engine, str(run.workers), f"{run.events:,}"
            speed = f"{run.seconds:.3f}", f"{speedup:.2f}x", f"{run.stats.efficiency:.1%}"
            rows.append([*counts, *speed, f"{run.stats.rendezvous:,}", run.digest[:6]])
        return rows

    def _verdict(self) -> list[str]:
        if self.ok:
            return [f"All runs agree: digest {self.results[0].digest}"]
        found = self.divergence or "No first differing event was found."
        return [f"The runs DIFFER. {found}", ADVICE]


def compare(
    model: Model | World,
    until: float | None = None,
    *,
    workers: int | Iterable[int] = (1, 2),
    seed: int = 0,
    engine: Engine | None = None,
    placement: Iterable[int] | None = None,
    compiled: bool = False,
    comm: Any = None,
    out: str | os.PathLike[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = EVERY,
    progress: bool | Report | None = None,
    max_depth: int = MAX_DEPTH,
    reference: bool = True,
) -> Comparison:
    """Run `model` on the reference engine, the sequential one, and each number of `workers`.

    The options are those of `run`. `placement` is for the most workers, and wraps round for fewer.
    Only the first run prints, records and writes. `reference=False` leaves out the slowest run.
    With `comm`, its ranks take the place of `workers`.
    """
    given = workers if isinstance(workers, Iterable) else [workers]
    counts = [whole_number("workers", count, 1, MOST_WORKERS) for count in given]
    if not counts:
        raise InputError("workers must list at least one number of workers.")
    outputs = Outputs(out, record, checkpoint, checkpoint_every, progress)
    plans: list[tuple[Engine, int]] = [("reference", 1)] if reference else []
    plans.append(("sequential", 1))
    with joined(comm) as team:
        most = 1 if team else max(counts)
        widest = settle(model, until, seed, most, engine, placement, compiled, max_depth, team)
        if team:
            return compare_on_ranks([variant(widest, *plan) for plan in plans], widest, outputs)
    plans += [(engine or parallel_engine(model), count) for count in counts if engine or count > 1]
    runs = [variant(widest, *plan) for plan in dict.fromkeys(plans)]
    results = run_all(runs, outputs)
    with silence():
        for options, result in zip(runs, results, strict=True):
            if result.digest != results[0].digest:
                return Comparison(results, find_divergence(runs[0], options))
    return Comparison(results, None)


def run_all(runs: list[Options], outputs: Outputs) -> list[Result]:
    first = complete(runs[0], outputs)
    with silence():
        return [first, *(complete(each, Outputs(progress=outputs.progress)) for each in runs[1:])]


def compare_on_ranks(baselines: list[Options], spread: Options, outputs: Outputs) -> Comparison:
    """Rank 0 runs the baselines while the others wait."""
    own = run_all(baselines, outputs) if spread.is_root else [None] * len(baselines)
    results = [shared_result(spread.team, result) for result in own]
    with silence():
        return Comparison([*results, complete(spread, Outputs(progress=outputs.progress))], None)


def variant(options: Options, engine: Engine, workers: int) -> Options:
    owners = None if options.owners is None else options.owners % workers
    return replace(options, engine=engine, workers=workers, owners=owners, team=None)


@contextlib.contextmanager
def silence() -> Iterator[None]:
    with open(os.devnull, "w", encoding="utf-8") as nowhere, contextlib.redirect_stdout(nowhere):
        yield


class Enough(Exception):
    """Ends a traced run at the end of its window."""


def trace(options: Options, skip: int, count: int) -> list[Step]:
    steps: list[Step] = []

    def keep(step: Step) -> None:
        nonlocal skip
        if skip:
            skip -= 1
        elif len(steps) < count:
            steps.append(step)
        else:
            raise Enough

    with contextlib.suppress(Enough):
        execute(options, Outputs(on_step=keep))
    return steps


def find_divergence(first: Options, second: Options) -> Divergence | None:
    """Runs both again, with growing windows, since a whole trace may not fit in memory."""
    if isinstance(first.model, World):
        return find_round(first, second)
    skip, count = 0, FIRST_WINDOW
    while True:
        ours, theirs = trace(first, skip, count), trace(second, skip, count)
        if ours != theirs:
            both = min(len(ours), len(theirs))
            index = next((i for i in range(both) if ours[i] != theirs[i]), both)
            steps = ours[index : index + 1], theirs[index : index + 1]
            return describe(skip + index + 1, (label(first), label(second)), steps)
        if len(ours) < count:
            return None
        skip, count = skip + count, min(10 * count, LARGEST_WINDOW)


def find_round(first: Options, second: Options) -> Divergence | None:
    ours, theirs = (make_job(options, Sink(), lambda *_: None) for options in (first, second))
    found = find_parting(ours, first.workers, theirs, second.workers)
    if found is None:
        return None
    runs = f"{label(first).capitalize()} and {label(second)}"
    message = f"{runs} first differ in round {found.round}: {found.what}."
    return Divergence(found.round, found.member, found.method, message)


def label(options: Options) -> str:
    return options.engine + (f" on {options.workers} workers" if options.workers > 1 else "")


def describe(
    number: int, labels: tuple[str, str], steps: tuple[list[Step], list[Step]]
) -> Divergence:
    """Each list holds one run's step, or is empty if that run had ended."""
    found = [step for own in steps for step in own]
    step, other = min(found), max(found)
    if len(found) == 1 or step[:3] != other[:3]:
        what = f"only {labels[0] if step in steps[0] else labels[1]} runs this event"
    elif step.states != other.states:
        changed = sorted({lp for lp, _ in set(step.states) ^ set(other.states)})
        what = f"it leaves LP {', '.join(map(str, changed))} in different states"
    else:
        what = "it emits different rows" if step.rows != other.rows else "it sends different events"
    time, sender = step.key[0], step.key[3]
    message = (
        f"{labels[0].capitalize()} and {labels[1]} first differ at event {number:,}: "
        f"{step.handler} on LP {step.lp} at time {time!r}, sent by LP {sender}: {what}."
    )
    return Divergence(time, step.lp, step.handler, message)
