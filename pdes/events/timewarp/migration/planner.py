"""Places LPs by their traffic, when a sample of it shows that a move would pay.

A new placement is made from one half of the sample and judged on the other. So traffic that only
looks structured, because the sample is small, moves nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.events.timewarp.migration.partition import Sample, partition
from pdes.result import NO_LOAD, Load

FIRST_SECONDS = 0.01
SAMPLE_BACKOFF = 3  # each sample waits until the leg is this many times as old as at the last
ROWS_PER_LP, FEWEST_ROWS, MAX_ROWS = 24, 1 << 12, 1 << 21
# Signs of a poor placement: the share of events that cross workers, and of the time that is idle.
MANY_CROSSING, MUCH_IDLE = 0.02, 0.15
GOOD_EFFICIENCY = 0.7
LEAST_REPEATED = 0.4  # of the crossings in one half of a sample, also found in the other
LEAST_GAIN = 0.15
# Cores differ in speed from moment to moment. Events must differ in cost by more, or for longer.
CLEARLY_COSTLIER, SHORT_SECONDS, LONG_SECONDS = 2.5, 0.025, 2.0
LEAST_HORIZON = 1.0  # seconds for which a run is expected to go on


class Planner:
    """Decides, in the collector, when to sample traffic and whether to act on a sample."""

    def __init__(self, owners: NDArray[np.int32], workers: int) -> None:
        self.owners, self.workers = owners.copy(), workers
        self.due, self.age, self.tries = FIRST_SECONDS, 0.0, 0
        self.loads: Sequence[Load] = [NO_LOAD] * workers
        self.weights = [1.0] * workers
        self.busiest: int | None = None  # at the last look, if one stood out
        self.samples: dict[int, Any] | None = None  # while they are awaited
        self.crossing, self.must_balance = 0.0, False

    def sample_size(self, loads: Sequence[Load], speedup: float) -> int:
        """Return how many rows of traffic each worker should now note, or 0."""
        self.age = max(load.seconds for load in loads)
        if self.age < self.due or self.samples is not None:
            return 0
        spans = [load.since(before) for load, before in zip(loads, self.loads, strict=True)]
        self.loads, self.due = list(loads), 1.5 * self.age
        events = max(1, total(spans, "processed"))
        self.crossing = (total(spans, "remote_events") + total(spans, "rendezvous")) / events
        self.weigh(spans)
        is_windowed = 2 * total(spans, "windowed_events") > events
        is_slow = speedup < GOOD_EFFICIENCY * self.workers and not is_windowed
        # Time Warp balances its load by itself, but would cut links that windows need uncut.
        self.must_balance = is_windowed and len(set(self.weights)) > 1
        if not (self.crossing > MANY_CROSSING or (is_slow and self.crossing) or self.must_balance):
            return 0
        self.samples, self.tries = {}, self.tries + 1
        rows = ROWS_PER_LP * len(self.owners) // self.workers
        return min(max(rows, FEWEST_ROWS), FEWEST_ROWS << 2 * self.tries, MAX_ROWS // self.workers)

    def weigh(self, spans: list[Load]) -> None:
        """Find each worker's share of the work. They count as equal until one stays the busiest."""
        seconds = min(span.seconds for span in spans)
        counts = [float(span.count("processed") - span.count("rolled_back")) for span in spans]
        costs = [span.busy / count for span, count in zip(spans, counts, strict=True) if count > 0]
        differ = costs and max(costs) > CLEARLY_COSTLIER * min(costs)
        work = [span.busy for span in spans] if differ or seconds > LONG_SECONDS else counts
        is_uneven = seconds > SHORT_SECONDS and np.mean(work) < (1 - LEAST_GAIN) * max(work)
        waits = any(span.idle > MUCH_IDLE * span.seconds for span in spans)
        before, self.busiest = self.busiest, int(np.argmax(work)) if is_uneven and waits else None
        is_lasting = self.busiest is not None and self.busiest == before
        self.weights = [max(x, 0.0) for x in work] if is_lasting else [1.0] * self.workers

    def is_promising(self) -> bool:
        """Return whether a first placement may be near, and worth keeping the workers for."""
        return self.samples is not None and self.tries == 1 and self.crossing > 5 * MANY_CROSSING

    def take_sample(self, rank: int, rows: Any, own: Any, move_seconds: float) -> Any:
        """Take one worker's rows and its LPs (`own`). Return better owners, or None.

        Moving all LPs would take `move_seconds`.
        """
        assert self.samples is not None
        self.samples[rank] = rows
        self.owners[own] = rank
        if len(self.samples) < self.workers:
            return None
        samples, self.samples = [self.samples[rank] for rank in range(self.workers)], None
        self.due = SAMPLE_BACKOFF * self.age
        pairs = list(zip(samples, self.weights, strict=True))
        first, second = (
            Sample.of([(np.array_split(rows, 2)[half], weight) for rows, weight in pairs])
            for half in (0, 1)
        )
        if not self.may_gain(first, second):
            return None
        owners = partition(first, self.owners, self.workers)
        gain = 1 - second.cost(owners, self.workers) / second.cost(self.owners, self.workers)
        moved = float(np.mean(owners != self.owners))
        if gain < LEAST_GAIN or gain * max(self.age, LEAST_HORIZON) < moved * move_seconds:
            return None
        self.owners = partition(first.joined(second), self.owners, self.workers)
        return self.owners

    def may_gain(self, first: Sample, second: Sample) -> bool:
        """Return whether the load is uneven, or the same pairs of LPs keep crossing workers."""
        if not (first.weights.sum() and second.weights.sum()):
            return False
        if self.must_balance:
            return True
        crossings = second.pairs()[second.crosses(self.owners)]
        return len(crossings) > 0 and np.isin(crossings, first.pairs()).mean() > LEAST_REPEATED


def total(loads: list[Load], name: str) -> int:
    """Return the sum of one counter over the workers."""
    return sum(load.count(name) for load in loads)
