"""Finds the first event, or round, at which two runs differ."""

import contextlib

from pdes.comparison.verdict import Divergence
from pdes.driver.options import Options
from pdes.driver.run import Outputs, execute, make_job
from pdes.kernel.outputs import TraceRecord
from pdes.output.sink import Sink
from pdes.result import label_of
from pdes.rounds.divergence import find_round_divergence
from pdes.rounds.world import World

FIRST_WINDOW, LARGEST_WINDOW = 10_000, 1_000_000  # steps of a trace held at once


class TraceLimit(Exception):
    """Ends a traced run at the end of its window."""


def trace(options: Options, skip: int, count: int) -> list[TraceRecord]:
    """Run, and return the trace records of `count` events after the first `skip`."""
    steps: list[TraceRecord] = []

    def keep(step: TraceRecord) -> None:
        nonlocal skip
        if skip:
            skip -= 1
        elif len(steps) < count:
            steps.append(step)
        else:
            raise TraceLimit

    with contextlib.suppress(TraceLimit):
        execute(options, Outputs(on_step=keep, acts=False))
    return steps


def find_divergence(first: Options, second: Options) -> Divergence | None:
    """Run both again, and return their first difference, if there is one.

    It compares growing windows of the traces, since a whole one may not fit in memory.
    """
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
    """Return the first round in which two runs of a world differ, if there is one."""
    ours, theirs = (make_job(options, Sink(), lambda *_: None) for options in (first, second))
    found = find_round_divergence(ours, first.workers, theirs, second.workers)
    if found is None:
        return None
    runs = f"{label(first).capitalize()} and {label(second)}"
    message = f"{runs} first differ in round {found.round}: {found.what}."
    return Divergence(found.round, found.member, found.method, message)


def label(options: Options) -> str:
    return label_of(options.engine, options.workers)


def describe(
    number: int, labels: tuple[str, str], steps: tuple[list[TraceRecord], list[TraceRecord]]
) -> Divergence:
    """Word the difference at event `number`.

    Each of `steps` holds one run's record, or is empty if that run had ended.
    """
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
