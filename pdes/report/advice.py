"""Why more workers did not pay, and what to try."""

from collections.abc import Iterator

from pdes.result import Result

SHORT = 0.25  # seconds: in less, starting the workers and collecting their LPs weighs most
MAX_CAUSES = 3


def why_slower(result: Result, sequential: float | None = None) -> list[str]:
    """Nothing, if it did pay. Without the `sequential` seconds, only plain signs can tell."""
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
        causes = causes or [too_cheap(result, sequential)]
    return [opening, *(f"- {cause}" for cause in causes[:MAX_CAUSES])] if causes else []


def find_causes(result: Result) -> Iterator[str]:
    if any(load.is_crowded for load in result._activity.loads):
        yield "There are more workers than cores, so they take turns. Use fewer."
    else:
        yield from event_causes(result) if result.space is None else round_causes(result)


def event_causes(result: Result) -> Iterator[str]:
    stats, events, activity = result.stats, max(1, result.events), result._activity
    if stats.efficiency < 0.8:
        whose = "".join(f", most of all for LP {x.lp} ({x.kind})" for x in activity.culprits[:1])
        yield (
            f"{1 - stats.efficiency:.0%} of the events were rolled back{whose}. Give LPs that send "
            "with short delays neighbouring ids, or one worker in a `placement`."
        )
    if stats.rendezvous > 0.02 * events:
        yield (
            f"{stats.rendezvous / events:.0%} of the events waited for an LP on another worker. "
            "Give LPs that touch each other neighbouring ids, or send events instead."
        )
    if stats.snapshots > 0.75 * events and stats.rendezvous:
        yield (
            f"Each event saved {stats.snapshots / events:.1f} states, since `ctx.states` saves the "
            "LPs that it touches. Keep those small, and wrap what never changes in `pdes.constant`."
        )
    if stats.idle > 0.25:
        yield waiting(result)


def round_causes(result: Result) -> Iterator[str]:
    if result.stats.idle > 0.4:
        steps = result.events / max(1, result.time)
        yield (
            f"The workers waited {result.stats.idle:.0%} of the time, in rounds of {steps:,.0f} "
            "agent-steps. Short phases, the observer's methods, frames and the bids on one target "
            "each run on one worker. Use a larger world, observe less, or let `pdes sweep` run "
            "replications side by side."
        )


def waiting(result: Result) -> str:
    busy = [load.busy for load in result._activity.loads]
    start = f"The workers waited {result.stats.idle:.0%} of the time"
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
    return (
        f"One worker needs only {seconds:.2g} s, too little to make up for starting more. Run "
        "longer, or let `pdes sweep` run many short runs side by side."
    )


def too_cheap(result: Result, seconds: float) -> str:
    microseconds = 1e6 * seconds / max(1, result.events)
    if result.space is not None:
        return (
            f"A round takes only {1e3 * seconds / max(1, result.time):.2g} ms, and sharing it out "
            "costs more than it gains. Use a larger world, or `pdes sweep` for replications."
        )
    remote = result.stats.remote_events / max(1, result.events)
    return (
        f"An event takes only {microseconds:.2g} µs, and {remote:.0%} of them cross workers. "
        "Saving states and passing events costs more than it gains. Do more in each event, give "
        "LPs that talk neighbouring ids, or let `pdes sweep` run replications side by side."
    )
