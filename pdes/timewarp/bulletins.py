"""What workers tell the parent, and how the parent puts it together. Both ends are here."""

import bisect
import inspect
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.job import Job, Outcome
from pdes.kernel.digest import hash_states
from pdes.result import Stats
from pdes.state.codec import Codec
from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable
from pdes.timewarp.worker import Worker

STATES_PER_BULLETIN = 2048


def news(worker: Worker, codec: Codec) -> bytes:
    gvt, events, outputs = worker.take_news()
    try:
        return codec.dumps(("news", gvt, events, outputs))
    except Unsavable as error:
        raise unsavable_error(error, outputs, "An emitted row", "rows") from None


def last_bulletins(worker: Worker, codec: Codec, rank: int) -> Iterator[bytes]:
    error = worker.take_error()
    worker.wind_up()
    if error is not None:
        yield codec.dumps(("held_error", portable(error, codec)))
        return
    own = np.flatnonzero(worker.site.owner_array == rank).tolist()
    for start in range(0, len(own), STATES_PER_BULLETIN):
        states = {lp: worker.final_state(lp) for lp in own[start : start + STATES_PER_BULLETIN]}
        state_hash = hash_states(states.items())
        try:
            yield codec.dumps(("states", states, state_hash))
        except Unsavable as unsavable:
            raise unsavable_error(unsavable, states, "The result", "states") from None
    yield codec.dumps(("totals", worker.totals()))


def portable(error: BaseException, codec: Codec) -> BaseException:
    """`error` itself if it survives the trip to the parent, else as much of it as does."""

    def survives(candidate: BaseException) -> bool:
        try:
            return type(codec.loads(codec.dumps(candidate))) is type(candidate)
        except Exception:
            return False

    if survives(error):
        return error
    try:
        bare = type(error).__new__(type(error))
        bare.args, bare.__notes__ = (str(error),), getattr(error, "__notes__", [])
        if str(bare) and survives(bare.with_traceback(error.__traceback__)):
            return bare
    except Exception:
        pass  # its class needs more than a message
    return ModelError("".join(traceback.format_exception(error)).rstrip())


def levels_to_user() -> int:
    frames = traceback.walk_stack(inspect.currentframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    return next((level for level, name in enumerate(modules) if not name.startswith("pdes.")), 0)


class Collector:
    """Output is let out in key order, up to the GVT that every worker has reported."""

    def __init__(self, job: Job, codec: Codec, workers: int) -> None:
        self.job, self.codec = job, codec
        self.running = set(range(workers))
        self.marks: list[tuple[Any, ...]] = [(0.0,)] * workers
        self.counts = [0] * workers
        self.held: list[Any] = []
        self.error: BaseException | None = None
        self.states: list[Any] = [None] * len(job.model)
        self.state_hash = 0
        self.totals: list[dict[str, Any]] = []

    def take(self, rank: int, data: bytes) -> None:
        match self.codec.loads(data):
            case "news", gvt, events, outputs:
                self.marks[rank], self.counts[rank] = gvt, events
                self.held += outputs
                self.held.sort(key=itemgetter(0))
                self.deliver(bisect.bisect_left(self.held, min(self.marks), key=itemgetter(0)))
                if min(self.marks)[0] < self.job.until:
                    self.job.progress(min(self.marks)[0], sum(self.counts))
            case "states", states, state_hash:
                self.state_hash += state_hash
                for lp, state in states.items():
                    self.states[lp] = state
            case "totals", totals:
                self.totals.append(totals)
                self.running.remove(rank)
            case "held_error", error:
                self.error = error
                self.running.remove(rank)
            case "failure", error:
                raise error

    def deliver(self, count: int) -> None:
        ready, self.held = self.held[:count], self.held[count:]
        for key, lp, handler, outputs in ready:
            self.job.sink.deliver(key[0], lp, handler, outputs)

    def outcome(self) -> Outcome:
        self.deliver(len(self.held))
        if self.error is not None:
            raise self.error
        self.warn_of_sets()
        events = self.total("events")
        counters: Counter[str] = Counter()
        for totals in self.totals:
            counters.update(totals["counters"])
        idle, busy = self.total("idle_seconds"), self.total("busy_seconds")
        return Outcome(
            states=self.states,
            events=events,
            time=max(totals["time"] for totals in self.totals),
            reason=self.totals[0]["reason"],
            event_hash=self.total("event_hash"),
            state_hash=self.state_hash,
            stats=Stats(
                efficiency=events / counters["processed"] if counters["processed"] else 1.0,
                gvt_rounds=self.totals[0]["gvt_rounds"],
                idle=idle / (idle + busy),
                **counters,
            ),
        )

    def total(self, name: str) -> Any:
        return sum(totals[name] for totals in self.totals)

    def warn_of_sets(self) -> None:
        paths = sorted(totals["set_path"] for totals in self.totals if totals["set_path"])
        if paths:
            warnings.warn(
                f"{paths[0]} is a set, and a set's order changes when it is copied. Testing "
                "membership is safe. If a handler iterates over it or pops from it, use sorted(), "
                "a dict or sortedcontainers.SortedSet, or runs may differ.",
                RuntimeWarning,
                stacklevel=levels_to_user(),
            )
