"""Says why more workers did not pay, from what the run measured, and what to try."""

from collections.abc import Iterator
from dataclasses import replace

from pdes.result import Load, Result

SHORT = 0.25  # seconds: in less, starting the workers and collecting their LPs weighs most
MAX_CAUSES = 3
MANY_REMOTE = 0.05  # of the events


def why_slower(result: Result, sequential: float | None = None) -> list[str]:
    """Return lines of advice, or none if the workers paid.

    Without the seconds of a `sequential` run, only plain signs can tell.
    """
    if result.workers == 1:
        return []
    causes = list(find_causes(result))
    if sequential is None:
        opening = "More workers may not pay here. To measure that, use pdes compare."
        causes = causes if result.seconds > 2 * SHORT else []
    elif sequential >= result.seconds:
        return []
    else:
        ratio = result.seconds / sequential
        opening = f"{result.workers} workers took {ratio:.2f} times as long as one."
        if sequential < SHORT and result.space is None:
            causes.insert(0, too_short(sequential))
        causes = causes or [last_cause(result, sequential)]
    return [opening, *(f"- {cause}" for cause in causes[:MAX_CAUSES])] if causes else []


def find_causes(result: Result) -> Iterator[str]:
    """Yield the measured signs of a slow parallel run. A lack of cores explains all the others."""
    loads, legs = parallel_loads(result), result._activity.legs
    cpu, busy = sum(load.cpu for load in loads), sum(load.busy for load in loads)
    if any(load.is_crowded for load in loads):
        yield "There are more workers than cores, so they take turns. Use fewer."
    elif legs and all(leg.workers == 1 for leg in legs):
        yield "Other programs held the cores, so the run stayed on one worker."
    elif 0 < cpu < 0.8 * busy:
        yield (
            f"The workers had a core for only {cpu / busy:.0%} of their working time. Other "
            "programs held the cores, or handlers waited for something outside the model."
        )
    else:
        yield from event_causes(result) if result.space is None else round_causes(result)


def parallel_loads(result: Result) -> list[Load]:
    """Return the workers' loads without the sequential legs, which count as worker 0's."""
    loads = list(result._activity.loads)
    if result.stats.sequential_events:
        alone = sum(leg.seconds for leg in result._activity.legs if leg.workers == 1)
        loads[0] = replace(loads[0], busy=max(0.0, loads[0].busy - alone))
    return loads


def parallel_events(result: Result) -> int:
    """Return how many events the workers ran, committed or not, and at least 1."""
    return max(1, result.stats.processed - result.stats.sequential_events)


def event_causes(result: Result) -> Iterator[str]:
    """Yield the signs in an event model's parallel legs."""
    stats, events, activity = result.stats, parallel_events(result), result._activity
    if stats.recoveries > 2 and stats.rolled_back > 0.2 * events:
        yield (
            f"The workers went back to a save {stats.recoveries} times, since some events crossed "
            "workers with less than the usual least delay."
        )
    elif stats.rollbacks and stats.rolled_back > 0.2 * events and not was_discarded(result):
        whose = "".join(f", most of all for LP {x.lp} ({x.kind})" for x in activity.culprits[:1])
        yield (
            f"{stats.rolled_back / events:.0%} of the events were rolled back{whose}. Give LPs "
            "that send with short delays neighbouring ids, or one worker in a `placement`."
        )
    if stats.rendezvous > 0.02 * events:
        yield (
            f"{stats.rendezvous / events:.0%} of the events waited for an LP on another worker. "
            "Give LPs that touch each other neighbouring ids, or send events instead."
        )
    if stats.snapshots > 1.25 * events:
        yield (
            f"Each event saved {stats.snapshots / events:.1f} states, since `ctx.states` saves the "
            "LPs that it touches. Keep those small, and wrap what never changes in `pdes.constant`."
        )
    loads = parallel_loads(result)
    idle = sum(load.idle for load in loads)
    if idle > 0.25 * (seconds := sum(load.seconds for load in loads)):
        yield waiting(idle / seconds, [load.busy for load in loads])


def was_discarded(result: Result) -> bool:
    """Return whether a parallel leg was thrown away, which counts its events as rolled back."""
    return any(leg.workers > 1 and not leg.events for leg in result._activity.legs)


def round_causes(result: Result) -> Iterator[str]:
    """Yield the signs in a world's run."""
    if result.stats.idle > 0.4:
        steps = (result.events + result.cell_steps) / max(1, result.time)
        yield (
            f"The workers waited {result.stats.idle:.0%} of the time, in rounds of {steps:,.0f} "
            "steps. Short phases, the observer's methods, frames and the bids on one target "
            "each run on one worker. Use a larger world, observe less, or let `pdes sweep` run "
            "replications side by side."
        )


def waiting(idle: float, busy: list[float]) -> str:
    """Explain the `idle` share of the time, given each worker's `busy` seconds."""
    start = f"The workers waited {idle:.0%} of the time"
    if max(busy) > 2 * min(busy):
        return (
            f"{start}, mostly for worker {busy.index(max(busy))}. If one LP has much of the work, "
            "split it into several."
        )
    return (
        f"{start} for each other: few events can run at once. Simulate more LPs, or let "
        "`pdes sweep` run replications side by side."
    )


def too_short(seconds: float) -> str:
    """Explain a run that one worker does in very few `seconds`."""
    return (
        f"One worker needs only {seconds:.2g} s, too little to make up for starting more. Run "
        "longer, or let `pdes sweep` run many short runs side by side."
    )


def last_cause(result: Result, seconds: float) -> str:
    """Explain a slower run that has no plain sign. One worker took `seconds`."""
    microseconds = 1e6 * seconds / max(1, result.events)
    if result.space is not None:
        return (
            f"A round takes only {1e3 * seconds / max(1, result.time):.2g} ms, and sharing it out "
            "costs more than it gains. Use a larger world, or `pdes sweep` for replications."
        )
    remote = result.stats.remote_events / parallel_events(result)
    outside = result.seconds - max((load.seconds for load in result._activity.loads), default=0.0)
    if outside > 0.25 * result.seconds:
        return (
            f"Starting the workers and collecting their LPs took {outside:.2g} s. Run longer, or "
            "let `pdes sweep` run replications side by side."
        )
    if remote > MANY_REMOTE:
        return (
            f"An event takes {microseconds:.2g} µs on one worker, and {remote:.0%} of them cross "
            "workers. Do more in each event, send fewer between distant LPs, or let `pdes sweep` "
            "run replications side by side."
        )
    return "The run's counts show no cause. A machine's speed varies, so compare again."
