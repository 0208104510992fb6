"""The parent's side of a leg: joins the workers' updates into output, checkpoints and a cut."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from pdes.events.timewarp.adaptive.scaling import Scaler
from pdes.events.timewarp.config import WorkerConfig
from pdes.events.timewarp.migration.planner import Planner
from pdes.job import EventCut
from pdes.kernel.handlers import HandlerTable, LpClass
from pdes.output.merge import Merger
from pdes.result import NO_LOAD
from pdes.support.garbage import paused_gc

BEFORE_ALL_KEYS = (0.0, -1, 0, 0, 0)


class Discarded(Exception):
    """Ends a leg whose work is cheaper to do again than to collect."""


class Collector:
    """Takes the updates of one leg's workers, and sends them commands.

    Output is delivered up to the GVT that every worker has reported. The launcher sets `send`,
    which gives a worker a command. A `scaler` may end the leg early.
    """

    send: Callable[[int, bytes], object]

    def __init__(self, config: WorkerConfig, scaler: Scaler | None = None) -> None:
        self.config, self.job, self.scaler = config, config.job, scaler
        self.running = set(range(config.workers))
        self.lp_classes: dict[int, Any] = {}
        self.merger = Merger(self.job.sink, config.workers)
        self.released: list[tuple[Any, ...]] = [BEFORE_ALL_KEYS] * config.workers
        self.counts = [0] * config.workers
        self.loads = [NO_LOAD] * config.workers
        self.awaited = set(self.running)  # since the last review
        self.merge_seconds = 0.0
        self.planner = Planner(config.owners, config.workers) if scaler else None
        self.owners = config.owners.copy()
        self.error: BaseException | None = None
        self.is_pausing = self.is_handing_over = False
        self.gc_pause = ExitStack()  # while states arrive; `Legs` ends it with the leg
        self.clear()

    def clear(self) -> None:
        """Forget the cut that was being collected."""
        self.states: list[Any] = [None] * len(self.config.owners)
        self.streams: dict[int, bytes] = {}
        self.calls: list[Any] = []
        self.state_hash = self.paused = 0
        self.totals: dict[int, dict[str, Any]] = {}

    def command(self, rank: int, *command: Any) -> None:
        """Send one worker a command."""
        self.send(rank, self.config.codec.dumps(command))

    def command_all(self, *command: Any) -> None:
        """Send every running worker a command."""
        data = self.config.codec.dumps(command)
        for rank in sorted(self.running):
            self.send(rank, data)

    def take(self, rank: int, data: bytes) -> None:
        """Act on one update from worker `rank`."""
        match self.config.codec.loads(data):
            case "progress", released, events, load, batch:
                self.released[rank], self.counts[rank], self.loads[rank] = released, events, load
                began = time.process_time()
                self.merger.add(rank, batch)
                self.merger.deliver(min(self.released))
                self.merge_seconds += time.process_time() - began
                self.advance(rank)
            case "classes", kinds, kind_of:
                self.lp_classes[rank] = kinds, kind_of
                if len(self.lp_classes) == self.config.workers:
                    self.merge_lp_classes()
            case "sample", rows, own:
                self.take_sample(rank, rows, own)
            case ("paused",):
                self.paused += 1
                if self.paused == self.config.workers:
                    self.merger.deliver()
                    self.command_all("hand over" if self.is_handing_over else "cut")
            case "states", streams, state_hash, states:
                self.gc_pause.enter_context(paused_gc())
                self.state_hash += state_hash
                self.streams.update(zip(states, streams, strict=False))
                self.owners[list(states)] = rank
                for lp, state in states.items():
                    self.states[lp] = state
            case "calls", calls:
                self.calls += calls
            case "totals", totals:
                self.totals[rank], self.loads[rank] = totals, totals["load"]
                self.job.global_draws.found.update(totals["global_draws"])
                if totals["reason"] != "paused":
                    self.running.remove(rank)
                elif len(self.totals) == self.config.workers:
                    self.save_and_go_on()
            case "held_error", error:
                self.error = error
                self.running.remove(rank)
            case "failure", error:
                raise error

    def merge_lp_classes(self) -> None:
        """Join the classes of a lazy model's LPs into one table, and send it to all."""
        kinds: dict[LpClass, int] = {}
        kind_of = np.zeros(len(self.config.owners), np.int32)
        for rank, (own_kinds, indices) in sorted(self.lp_classes.items()):
            numbers = np.array([kinds.setdefault(kind, len(kinds)) for kind in own_kinds], np.int32)
            kind_of[self.config.owners == rank] = numbers[indices]
        self.job.sink.handler_table = HandlerTable(list(kinds), kind_of)
        self.command_all("classes", list(kinds), kind_of)

    def advance(self, rank: int) -> None:
        """Show progress, and see whether a checkpoint or a review is due."""
        gvt, checkpointer = min(self.released)[0], self.job.checkpointer
        if gvt < self.job.until:
            self.job.progress(gvt, sum(self.counts))
        if checkpointer and not self.is_pausing and checkpointer.is_due(sum(self.counts)):
            self.pause()
        self.awaited.discard(rank)
        if not self.awaited and not self.is_pausing and gvt < self.job.until:
            self.awaited = set(self.running)
            self.review()

    def pause(self) -> None:
        """Ask the workers to meet at a barrier and wait there."""
        self.is_pausing = True
        self.command(0, "pause")

    def review(self) -> None:
        """Decide whether to sample the traffic or end the leg, once every worker has reported."""
        if not (self.scaler and self.planner):
            return
        self.scaler.note(self.loads, self.merge_seconds)
        if size := self.planner.sample_size(self.loads, self.scaler.speedup):
            self.command_all("sample", size)
        may_improve = self.planner.is_promising() and not self.scaler.is_machine_busy
        if not may_improve and self.scaler.wants_change():
            if self.scaler.may_discard() and not self.job.checkpointer:
                raise Discarded
            self.is_handing_over = True
            self.pause()

    def take_sample(self, rank: int, rows: Any, own: Any) -> None:
        """Give the planner a worker's traffic, and move the LPs if it finds that to pay."""
        assert self.planner is not None
        assert self.scaler is not None
        owners = self.planner.take_sample(rank, rows, own, self.scaler.gather_seconds())
        if owners is not None:
            self.command(0, "place", owners.tobytes())
            self.scaler.start_afresh()

    def save_and_go_on(self) -> None:
        """Write a checkpoint from the collected cut, and let the workers go on."""
        self.job.save(self.cut())
        self.clear()
        self.gc_pause.close()
        self.is_pausing = False
        self.command_all("go on")

    def cut(self) -> EventCut:
        """Return the cut that the workers have sent."""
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
        """Return one of the totals, for each worker."""
        return [totals[name] for _, totals in sorted(self.totals.items())]

    def undone_by_sender(self) -> Counter[int]:
        """Return how many events each LP's stragglers have undone."""
        return sum(self.each("undone_by_sender"), Counter[int]())

    def finish(self) -> EventCut:
        """Deliver the last output, once no worker is running. Return the cut, or raise."""
        self.merger.deliver()
        if self.error is not None:
            raise self.error
        return self.cut()
