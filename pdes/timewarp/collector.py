"""Puts the workers' bulletins together: into output in key order, checkpoints, and the outcome."""

import bisect
from collections import Counter
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from pdes.errors import warn
from pdes.job import Outcome
from pdes.kernel.directory import Directory, Kind
from pdes.result import Activity, Culprit, Stats
from pdes.timewarp.plan import Plan

MOST_CULPRITS = 10


class Collector:
    """Output is let out up to the GVT that every worker has reported. `send` gives an order."""

    def __init__(self, plan: Plan, send: Callable[[int, bytes], None]) -> None:
        self.plan, self.job, self.send = plan, plan.job, send
        self.running = set(range(plan.workers))
        self.censuses: dict[int, Any] = {}
        self.marks: list[tuple[Any, ...]] = [(0.0,)] * plan.workers
        self.counts = [0] * plan.workers
        self.held: list[Any] = []
        self.error: BaseException | None = None
        self.is_pausing = False
        self.clear()

    def clear(self) -> None:
        self.states: list[Any] = [None] * len(self.plan.owners)
        self.streams: dict[int, bytes] = {}
        self.calls: list[Any] = []
        self.state_hash = 0
        self.totals: dict[int, dict[str, Any]] = {}

    def take(self, rank: int, data: bytes) -> None:
        match self.plan.codec.loads(data):
            case "news", gvt, events, outputs:
                self.marks[rank], self.counts[rank] = gvt, events
                self.held += outputs
                self.held.sort(key=itemgetter(0))
                self.deliver(bisect.bisect_left(self.held, min(self.marks), key=itemgetter(0)))
                self.advance(min(self.marks)[0])
            case "census", kinds, kind_of:
                self.censuses[rank] = kinds, kind_of
                if len(self.censuses) == self.plan.workers:
                    self.merge_censuses()
            case "states", streams, state_hash, states:
                self.state_hash += state_hash
                self.streams |= streams
                for lp, state in states.items():
                    self.states[lp] = state
            case "calls", calls:
                self.calls += calls
            case "totals", totals:
                self.totals[rank] = totals
                if totals["reason"] != "paused":
                    self.running.remove(rank)
                elif len(self.totals) == self.plan.workers:
                    self.save_and_go_on()
            case "held_error", error:
                self.error = error
                self.running.remove(rank)
            case "failure", error:
                raise error

    def merge_censuses(self) -> None:
        kinds: dict[Kind, int] = {}
        kind_of = np.zeros(len(self.plan.owners), np.int32)
        for rank, (own_kinds, indices) in sorted(self.censuses.items()):
            numbers = np.array([kinds.setdefault(kind, len(kinds)) for kind in own_kinds], np.int32)
            kind_of[self.plan.owners == rank] = numbers[indices]
        self.job.sink.directory = Directory(list(kinds), kind_of)
        for rank in range(self.plan.workers):
            self.send(rank, self.plan.codec.dumps((list(kinds), kind_of)))

    def deliver(self, count: int) -> None:
        ready, self.held = self.held[:count], self.held[count:]
        for key, lp, handler, outputs in ready:
            self.job.sink.deliver(key[0], lp, handler, outputs)

    def advance(self, gvt: float) -> None:
        if gvt < self.job.until:
            self.job.progress(gvt, sum(self.counts))
        keeper = self.job.keeper
        if keeper and not self.is_pausing and keeper.is_due(sum(self.counts)):
            self.is_pausing = True
            self.send(0, b"pause")

    def save_and_go_on(self) -> None:
        self.deliver(len(self.held))
        self.job.save(self.cut())
        self.clear()
        self.is_pausing = False
        for rank in range(self.plan.workers):
            self.send(rank, b"go on")

    def cut(self) -> dict[str, Any]:
        return {
            "reason": self.totals[0]["reason"],
            "events": sum(self.each("events")),
            "time": max(self.each("time")),
            "event_hash": sum(self.each("event_hash")) % 2**64,
            "states": self.states,
            "streams": [self.streams[lp] for lp in sorted(self.streams)],
            "calls": self.calls,
        }

    def each(self, name: str) -> list[Any]:
        return [self.totals[rank][name] for rank in range(self.plan.workers)]

    def outcome(self) -> Outcome:
        self.deliver(len(self.held))
        if self.error is not None:
            raise self.error
        self.job.save(cut := self.cut())
        self.warn_of_sets()
        counters: Counter[str] = Counter()
        for load in self.each("load"):
            counters.update(load.counters)
        activity = self.activity()
        return Outcome(
            **{name: cut[name] for name in ("states", "events", "time", "reason", "event_hash")},
            state_hash=self.state_hash,
            stats=Stats(
                efficiency=1 - counters["rolled_back"] / max(1, counters["processed"]),
                gvt_rounds=self.totals[0]["gvt_rounds"],
                idle=activity.idle,
                **counters,
            ),
            activity=activity,
        )

    def activity(self) -> Activity:
        blame = sum(self.each("blame"), Counter[int]()).most_common(MOST_CULPRITS)
        culprits = [Culprit(lp, type(self.states[lp]).__name__, undone) for lp, undone in blame]
        return Activity(self.each("load"), culprits)

    def warn_of_sets(self) -> None:
        for path in sorted(filter(None, self.each("set_path")))[:1]:
            warn(
                f"{path} is a set, and a set's order changes when it is copied. Testing "
                "membership is safe. If a handler iterates over it or pops from it, use sorted(), "
                "a dict or sortedcontainers.SortedSet, or runs may differ. pdes.check can tell."
            )
