"""A worker's whole life, on any transport: bulletins to the collector, and orders from it."""

import time
from collections import Counter, deque
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pdes.events.timewarp.capture import Capture
from pdes.events.timewarp.config import WorkerConfig
from pdes.events.timewarp.watchdog import watching
from pdes.events.timewarp.worker import Worker
from pdes.kernel import cut
from pdes.kernel.digest import hash_states
from pdes.kernel.handlers import HandlerTable, classify_lps
from pdes.model import build_lps
from pdes.result import Load
from pdes.state.codec import Codec
from pdes.state.exceptions import portable
from pdes.state.ownership import check_ownership
from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable

# News is frequent at first, when the collector has most to decide.
FIRST_NEWS_SECONDS, NEWS_SECONDS = 0.008, 0.05
SAMPLE_SECONDS = 0.1  # for which an idle worker waits to fill a sample of its traffic
STATES_PER_BULLETIN = 2048
MAX_BLAMED = 100

Bulletins = Generator[bytes | None, None, None]


def serve(
    plan: WorkerConfig, transport: Any, orders: deque[bytes], settled: Callable[[], None]
) -> Bulletins:
    """Yields None while it waits for an order. `settled` is called once it has all its LPs."""
    capture = Capture()
    with capture.installed():
        if plan.handler_table is None:
            yield from build_own_lps(plan, transport.rank, orders)
        service = Service(plan, transport, capture, orders)
        settled()
        with watching(service.worker.on_tick):
            yield from service.work(service.news_period)


def build_own_lps(plan: WorkerConfig, rank: int, orders: deque[bytes]) -> Bulletins:
    own = plan.own(rank)
    plan.originals = dict(zip(own, build_lps(plan.job.model, own), strict=True))
    check_ownership(plan.originals.items())
    yield plan.codec.dumps(("census", *classify_lps(plan.originals.values())))
    while not orders:
        yield None
    plan.handler_table = HandlerTable(*plan.codec.loads(orders.popleft())[1:])


class Service:
    def __init__(
        self, plan: WorkerConfig, transport: Any, capture: Capture, orders: deque[bytes]
    ) -> None:
        self.plan, self.codec, self.transport, self.orders = plan, plan.codec, transport, orders
        began = time.process_time()
        self.worker: Worker = plan.make_worker(transport, capture)
        self.cpu_at_start = time.process_time()
        self.install_seconds = self.cpu_at_start - began
        self.began = self.worker.throttle.now
        self.sample_ends: float | None = None

    def news_period(self) -> float:
        age = self.worker.throttle.now - self.began
        return min(max(age / 8, FIRST_NEWS_SECONDS), NEWS_SECONDS)

    def work(self, seconds: Callable[[], float]) -> Bulletins:
        """Run for `seconds()` at a time, with news after each, until the run or the leg ends."""
        worker = self.worker
        while True:
            worker.run(seconds())
            self.transport.exchange()
            news = *worker.gvt_loop.progress(), self.load(), worker.take_output()
            yield packed(self.codec, "news", "An emitted row", "rows", *news)
            if worker.gvt_loop.reason == "paused":
                yield self.codec.dumps(("paused",))
            while self.orders or worker.gvt_loop.reason == "paused":
                if not self.orders:  # a peer that went on sooner would mix its future into the cut
                    self.transport.exchange()
                    yield None
                else:
                    yield from self.obey(*self.codec.loads(self.orders.popleft()))
            if worker.gvt_loop.reason:
                break
            yield from self.finished_sample()
        self.transport.flush()
        error = worker.take_error()
        worker.shut_down()
        if error is not None:
            yield self.codec.dumps(("held_error", portable(error, self.codec)))
        else:
            yield from self.committed()

    def obey(self, order: str, *details: Any) -> Bulletins:
        gvt_loop = self.worker.gvt_loop
        if order == "pause":
            gvt_loop.barrier.wants_pause = True
        elif order == "cut":
            yield from self.committed()
        elif order == "go on":
            gvt_loop.go_on()
        elif order == "hand over":
            gvt_loop.hand_over()
        elif order == "place":
            gvt_loop.barrier.announce_placement(*details)
        else:
            self.worker.shared.traffic.begin(*details)
            self.sample_ends = self.worker.throttle.now + SAMPLE_SECONDS

    def finished_sample(self) -> Bulletins:
        traffic, ends = self.worker.shared.traffic, self.sample_ends
        if ends is not None and (not traffic.room or self.worker.throttle.now > ends):
            self.sample_ends = None
            yield self.codec.dumps(("sample", traffic.take(), self.own()))

    def own(self) -> Any:
        shared = self.worker.shared
        return np.flatnonzero(shared.owner_array == shared.rank)

    def load(self, lps: int = 0) -> Load:
        throttle, shared = self.worker.throttle, self.worker.shared
        return Load(
            busy=throttle.busy_seconds,
            idle=throttle.idle_seconds,
            is_crowded=self.transport.oversubscribed,
            lps=lps,
            counters=shared.counters,
            in_handlers=shared.handler_seconds,
            cpu=time.process_time() - self.cpu_at_start,
            installing=self.install_seconds,
        )

    def committed(self) -> Bulletins:
        """Its LPs and totals and, if the run may go on from here, all else that they need."""
        worker, codec, kernel = self.worker, self.codec, self.worker.kernel
        reason, own = worker.gvt_loop.reason, self.own().tolist()
        is_raw = reason == "handed over"
        is_kept = is_raw or self.plan.job.checkpointer is not None
        for start in range(0, len(own), STATES_PER_BULLETIN):
            lps = own[start : start + STATES_PER_BULLETIN]
            states = {lp: worker.final_state(lp, is_raw) for lp in lps}
            streams = [cut.streams_of(kernel, lp) for lp in lps if is_kept]
            state_hash = 0 if is_raw or reason == "paused" else hash_states(states.items())
            yield packed(codec, "states", "The result", "states", streams, state_hash, states)
        if is_kept and reason != "stopped":
            yield packed(codec, "calls", "A pending event", "events", cut.calls_of(kernel, is_raw))
        yield codec.dumps(("totals", self.totals(len(own))))

    def totals(self, lps: int) -> dict[str, Any]:
        worker, undone_by_sender = self.worker, self.worker.shared.undone_by_sender_array
        worst = np.flatnonzero(undone_by_sender)
        worst = worst[np.argsort(-undone_by_sender[worst])[:MAX_BLAMED]]
        return {
            "blame": Counter(
                dict(zip(worst.tolist(), undone_by_sender[worst].tolist(), strict=True))
            ),
            "load": self.load(lps),
            "reason": worker.gvt_loop.reason,
            "events": worker.kernel.events,
            "event_hash": worker.kernel.event_hash,
            "time": worker.kernel.time,
            "set_path": worker.shared.set_path,
        }


def packed(codec: Codec, topic: str, owner: str, name: str, *contents: Any) -> bytes:
    """The last of the contents is the user's."""
    try:
        return codec.dumps((topic, *contents))
    except Unsavable as error:
        raise unsavable_error(error, contents[-1], owner, name) from None
