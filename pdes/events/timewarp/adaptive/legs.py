"""A run as a series of *legs*, each on one number of workers, from one cut to the next.

A leg on one worker is the sequential engine itself, in the collector's own process. So it costs
nothing, and the other workers end or sleep. A run that is not adaptive has a single leg.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from pdes.errors import WorkerError, warn
from pdes.events.sequential import SequentialRun
from pdes.events.timewarp.adaptive.scaling import Scaler
from pdes.events.timewarp.collector import Collector, Discarded
from pdes.events.timewarp.config import WorkerConfig
from pdes.events.timewarp.migration.placement import blocks
from pdes.job import EventCut, Outcome
from pdes.result import NO_LOAD, Activity, Culprit, Leg, Load, Stats
from pdes.state.ownership import check_ownership

MAX_CULPRITS = 10

# Runs the workers of a collector's leg until it has heard the last of them.
Launcher = Callable[[Collector], None]


class Legs:
    """Runs one leg after another, and adds up their statistics.

    `scaler` chooses each leg's number of workers. With None, there is one leg.
    """

    def __init__(self, config: WorkerConfig, launch: Launcher, scaler: Scaler | None) -> None:
        self.config, self.job, self.launch, self.scaler = config, config.job, launch, scaler
        self.is_first = True  # its originals are the model's own, which must not be changed
        self.events = self.job.start.events if self.job.start else 0
        self.legs: list[Leg] = []
        self.loads: list[Load] = []
        self.undone_by_sender: Counter[int] = Counter()
        self.set_paths: list[str] = []
        self.owners = {config.workers: config.owners}  # as they last were, by number of workers

    def run(self, starts_alone: bool = False) -> Outcome:
        """Run the job to its end. If it `starts_alone`, the first leg is sequential."""
        outcome = self.run_alone() if starts_alone else None
        while not outcome:
            if self.scaler:
                self.scaler.begin_leg()
            collector, began = Collector(self.config, self.scaler), time.perf_counter()
            try:
                with collector.gc_pause:
                    self.launch(collector)
            except Discarded:
                self.record(collector, began, None)
                outcome = self.run_alone(min(collector.released))
            except WorkerError as error:
                if not (error._lacks_threads and self.scaler) or self.job.checkpointer:
                    raise
                warn(f"The run goes on with one worker. {error}")
                self.record(collector, began, None)
                outcome = self.run_alone(min(collector.released), to_the_end=True)
            else:
                outcome = self.take_over(collector, began)
        return self.with_stats(outcome)

    def take_over(self, collector: Collector, began: float) -> Outcome | None:
        """Collect a parallel leg, and go on alone if the scaler says so.

        Return the outcome, or None if another parallel leg is to follow.
        """
        cut = collector.finish()
        self.record(collector, began, cut.events)
        if cut.reason != "handed over":
            self.job.save(cut)
            facts = {
                x: getattr(cut, x) for x in ("states", "events", "time", "reason", "event_hash")
            }
            return Outcome(**facts, state_hash=collector.state_hash, stats=Stats(processed=0))
        assert self.scaler is not None
        self.configure_next(cut)
        return self.run_alone() if self.scaler.count == 1 else None

    def configure_next(self, cut: EventCut) -> None:
        """Make the config for the next leg, on the scaler's number of workers."""
        assert self.scaler is not None
        count, handler_table, states = (
            self.scaler.count,
            self.job.sink.handler_table,
            cut.take_states(),
        )
        if count > 1 and not self.job.program:
            check_ownership(enumerate(states))  # which the sequential engine does not
        if count not in self.owners:
            self.owners[count] = blocks(handler_table.kind_array, count)
        self.job.start, self.is_first = cut, False
        self.config = WorkerConfig(
            self.job, count, self.owners[count], states, handler_table, is_later_leg=True
        )

    def run_alone(self, muted_before: Any = None, to_the_end: bool = False) -> Outcome | None:
        """Run a sequential leg. Return the outcome, or None if a parallel leg is to follow.

        After a discarded leg, the output before the key `muted_before` is not given again.
        """
        assert self.scaler is not None
        job, config, first, began = self.job, self.config, self.events, time.perf_counter()
        if config.handler_table is None or isinstance(config.originals, dict):  # a lazy model's
            config.originals, config.handler_table = job.prepare()
        run = SequentialRun(job, config.originals, config.handler_table, must_copy=self.is_first)
        if muted_before:
            run.mute(muted_before)
        installed, scaler = time.perf_counter(), self.scaler
        has_ended = run.advance(
            lambda events: (
                not to_the_end
                and scaler.wants_workers(time.perf_counter() - installed, events - first)
            )
        )
        run.check_sharing()  # which workers do after each cross-state event
        outcome = run.outcome() if has_ended else None
        self.events, seconds = run.events, time.perf_counter() - began
        self.legs.append(Leg(1, self.events - first, seconds, 1.0))
        counters = dict.fromkeys(("processed", "sequential_events"), self.events - first)
        lps = len(config.owners)
        self.add([Load(busy=seconds, idle=0.0, is_crowded=False, lps=lps, counters=counters)])
        if not has_ended:
            self.configure_next(run.cut("handed over"))
        return outcome

    def record(self, collector: Collector, began: float, events: int | None) -> None:
        """Add a parallel leg to the statistics. `events` is the total, or None if discarded."""
        count, loads = collector.config.workers, collector.loads
        if events is None:
            events, loads = self.events, [as_undone(load) for load in loads]
        speedup = self.scaler.speedups.get(count) if self.scaler else None
        self.legs.append(Leg(count, events - self.events, time.perf_counter() - began, speedup))
        self.events, self.owners[count] = events, collector.owners
        self.undone_by_sender += collector.undone_by_sender()
        self.set_paths += filter(None, collector.each("set_path"))
        self.add(loads)

    def add(self, loads: list[Load]) -> None:
        """Add a leg's loads to those of the run."""
        self.loads = [a.then(b) for a, b in zip_longest(self.loads, loads, fillvalue=NO_LOAD)]

    def with_stats(self, outcome: Outcome) -> Outcome:
        """Return the outcome with the statistics of all legs, and warn of a set."""
        for path in sorted(self.set_paths)[:1]:
            warn(
                f"{path} is a set, and a set's order changes when it is copied. Testing "
                "membership is safe. If a handler iterates over it or pops from it, use sorted(), "
                "a dict or sortedcontainers.SortedSet, or runs may differ. pdes.check can tell."
            )
        counters: Counter[str] = Counter({"processed": 0})
        for load in self.loads:
            counters.update(load.counters)
        blamed = self.undone_by_sender.most_common(MAX_CULPRITS)
        culprits = [Culprit(lp, type(outcome.states[lp]).__name__, undone) for lp, undone in blamed]
        activity = Activity(self.loads, culprits, self.legs)
        stats = Stats(
            efficiency=1 - counters["rolled_back"] / max(1, counters["processed"]),
            idle=activity.idle,
            fewest_workers=min(leg.workers for leg in self.legs),
            phase_seconds=None,
            **counters,
        )
        return replace(outcome, stats=stats, activity=activity)


def as_undone(load: Load) -> Load:
    """Return a worker's load with all its events counted as rolled back."""
    undone = {"rolled_back": load.count("processed"), "safe_events": 0, "windowed_events": 0}
    return replace(load, counters={**load.counters, **undone})
