"""Puts the workers' bulletins together: into output in key order, checkpoints, and a leg's end."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.events.timewarp.adaptive.scaling import Scaler
from pdes.events.timewarp.config import WorkerConfig
from pdes.events.timewarp.migration.planner import Planner
from pdes.job import EventCut
from pdes.kernel.handlers import HandlerTable, LpClass
from pdes.output.merge import Merger
from pdes.result import NO_LOAD


class Discarded(Exception):
    """Ends a leg whose work is cheaper to do again than to collect."""


class Collector:
    """Output is let out up to the GVT that every worker has reported.

    The launcher sets `send`, which gives a worker an order. A `scaler` may end the leg early.
    """

    send: Callable[[int, bytes], object]

    def __init__(self, plan: WorkerConfig, scaler: Scaler | None = None) -> None:
        self.plan, self.job, self.scaler = plan, plan.job, scaler
        self.running = set(range(plan.workers))
        self.censuses: dict[int, Any] = {}
        self.merger = Merger(self.job.sink, plan.workers)
        self.marks: list[tuple[Any, ...]] = [(0.0, -1, 0, 0, 0)] * plan.workers
        self.counts = [0] * plan.workers
        self.loads = [NO_LOAD] * plan.workers
        self.unheard = set(self.running)  # since the last review
        self.merge_seconds = 0.0
        self.planner = Planner(plan.owners, plan.workers) if scaler else None
        self.owners = plan.owners.copy()
        self.error: BaseException | None = None
        self.is_pausing = self.is_handing_over = False
        self.clear()

    def clear(self) -> None:
        self.states: list[Any] = [None] * len(self.plan.owners)
        self.streams: dict[int, bytes] = {}
        self.calls: list[Any] = []
        self.state_hash = self.paused = 0
        self.totals: dict[int, dict[str, Any]] = {}

    def order(self, rank: int, *order: Any) -> None:
        self.send(rank, self.plan.codec.dumps(order))

    def order_all(self, *order: Any) -> None:
        data = self.plan.codec.dumps(order)
        for rank in sorted(self.running):
            self.send(rank, data)

    def take(self, rank: int, data: bytes) -> None:
        match self.plan.codec.loads(data):
            case "news", mark, events, load, batch:
                self.marks[rank], self.counts[rank], self.loads[rank] = mark, events, load
                began = time.process_time()
                self.merger.add(rank, batch)
                self.merger.deliver(min(self.marks))
                self.merge_seconds += time.process_time() - began
                self.advance(rank)
            case "census", kinds, kind_of:
                self.censuses[rank] = kinds, kind_of
                if len(self.censuses) == self.plan.workers:
                    self.merge_censuses()
            case "sample", rows, own:
                self.take_sample(rank, rows, own)
            case ("paused",):
                self.paused += 1
                if self.paused == self.plan.workers:
                    self.merger.deliver()
                    self.order_all("hand over" if self.is_handing_over else "cut")
            case "states", streams, state_hash, states:
                self.state_hash += state_hash
                self.streams.update(zip(states, streams, strict=False))
                self.owners[list(states)] = rank
                for lp, state in states.items():
                    self.states[lp] = state
            case "calls", calls:
                self.calls += calls
            case "totals", totals:
                self.totals[rank], self.loads[rank] = totals, totals["load"]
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
        kinds: dict[LpClass, int] = {}
        kind_of = np.zeros(len(self.plan.owners), np.int32)
        for rank, (own_kinds, indices) in sorted(self.censuses.items()):
            numbers = np.array([kinds.setdefault(kind, len(kinds)) for kind in own_kinds], np.int32)
            kind_of[self.plan.owners == rank] = numbers[indices]
        self.job.sink.handler_table = HandlerTable(list(kinds), kind_of)
        self.order_all("census", list(kinds), kind_of)

    def advance(self, rank: int) -> None:
        gvt, checkpointer = min(self.marks)[0], self.job.checkpointer
        if gvt < self.job.until:
            self.job.progress(gvt, sum(self.counts))
        if checkpointer and not self.is_pausing and checkpointer.is_due(sum(self.counts)):
            self.pause()
        self.unheard.discard(rank)
        if not self.unheard and not self.is_pausing and gvt < self.job.until:
            self.unheard = set(self.running)
            self.review()

    def pause(self) -> None:
        self.is_pausing = True
        self.order(0, "pause")

    def review(self) -> None:
        """Once every worker has sent news: see whether to place the LPs anew, or end the leg."""
        if not (self.scaler and self.planner):
            return
        self.scaler.note(self.loads, self.merge_seconds)
        if size := self.planner.sample_size(self.loads, self.scaler.speedup):
            self.order_all("sample", size)
        if not self.planner.is_promising() and self.scaler.wants_change():
            if self.scaler.may_discard() and not self.job.checkpointer:
                raise Discarded
            self.is_handing_over = True
            self.pause()

    def take_sample(self, rank: int, rows: Any, own: Any) -> None:
        assert self.planner is not None
        assert self.scaler is not None
        owners = self.planner.take_sample(rank, rows, own, self.scaler.gather_seconds())
        if owners is not None:
            self.order(0, "place", owners.tobytes())
            self.scaler.start_afresh()

    def save_and_go_on(self) -> None:
        self.job.save(self.cut())
        self.clear()
        self.is_pausing = False
        self.order_all("go on")

    def cut(self) -> EventCut:
        return EventCut(
            reason=self.totals[0]["reason"],
            events=sum(self.each("events")),
            time=max(self.each("time")),
            event_hash=sum(self.each("event_hash")),
            states=self.states,
            streams=[self.streams[lp] for lp in sorted(self.streams)],
            calls=self.calls,
        )

    def each(self, name: str) -> list[Any]:
        return [totals[name] for _, totals in sorted(self.totals.items())]

    def undone_by_sender(self) -> Counter[int]:
        return sum(self.each("blame"), Counter[int]())

    def finish(self) -> EventCut:
        """Let out the last output, once no worker is running. Returns the cut, or raises."""
        self.merger.deliver()
        if self.error is not None:
            raise self.error
        return self.cut()
