"""One worker from start to end, on any transport, and its talk with the collector.

The worker yields *updates*, each a tuple that starts with a topic, and obeys *commands*.
`Collector.take` lists the topics, and `Service.obey` the commands. These are generators, so that
MPI's rank 0 can be both worker and collector.
"""

import time
from collections import Counter, deque
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pdes.events.timewarp.capture import Capture
from pdes.events.timewarp.config import WorkerConfig
from pdes.events.timewarp.watchdog import Watchdog
from pdes.events.timewarp.worker import Worker
from pdes.kernel import cut
from pdes.kernel.digest import hash_states
from pdes.kernel.global_draws import GlobalDraws
from pdes.kernel.handlers import HandlerTable, classify_lps
from pdes.result import Load
from pdes.state.codec import Codec
from pdes.state.exceptions import portable
from pdes.state.ownership import check_ownership
from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable
from pdes.support.garbage import paused_gc

# Updates are frequent at first, when the collector has most to decide.
FIRST_PROGRESS_SECONDS, PROGRESS_SECONDS = 0.008, 0.05
SAMPLE_SECONDS = 0.1  # for which an idle worker waits to fill a sample of its traffic
STATES_PER_UPDATE = 2048
MAX_CULPRITS = 100

Updates = Generator[bytes | None, None, None]


def serve(
    config: WorkerConfig, transport: Any, commands: deque[bytes], on_installed: Callable[[], None]
) -> Updates:
    """Run a worker, and yield its updates, or None while it waits for a command.

    `on_installed` is called once the worker has all its LPs.
    """
    capture = Capture(config.codec)
    with capture.installed():
        if config.handler_table is None:
            yield from build_own_lps(config, transport.rank, commands)
        with paused_gc():
            service = Service(config, transport, capture, commands)
            on_installed()
        with Watchdog(service.worker).watching():
            yield from service.work(service.progress_period)


def build_own_lps(config: WorkerConfig, rank: int, commands: deque[bytes]) -> Updates:
    """Build this worker's part of a lazy model, and learn the classes of the other LPs."""
    own = config.own(rank)
    config.originals = dict(zip(own, config.job.build_lps(own), strict=True))
    check_ownership(config.originals.items())
    yield config.codec.dumps(("classes", *classify_lps(config.originals.values())))
    while not commands:
        yield None
    config.handler_table = HandlerTable(*config.codec.loads(commands.popleft())[1:])


class Service:
    """Runs a `Worker` in slices of time. Between them it sends updates and obeys commands."""

    def __init__(
        self, config: WorkerConfig, transport: Any, capture: Capture, commands: deque[bytes]
    ) -> None:
        self.config, self.codec, self.transport, self.commands = (
            config,
            config.codec,
            transport,
            commands,
        )
        began = time.process_time()
        self.worker: Worker = config.make_worker(transport, capture)
        self.cpu_at_start = time.process_time()
        self.install_seconds = self.cpu_at_start - began
        self.began = self.worker.throttle.now
        self.sample_ends: float | None = None
        self.global_draws = GlobalDraws()

    def progress_period(self) -> float:
        """Return the seconds until the next progress update."""
        age = self.worker.throttle.now - self.began
        return min(max(age / 8, FIRST_PROGRESS_SECONDS), PROGRESS_SECONDS)

    def work(self, seconds: Callable[[], float]) -> Updates:
        """Run for `seconds()` at a time, with an update after each, until the leg ends."""
        worker = self.worker
        while True:
            worker.run(seconds())
            self.transport.exchange()
            progress = *worker.gvt_loop.progress(), self.load(), worker.take_output()
            yield encode_update(self.codec, "progress", "An emitted row", "rows", *progress)
            if worker.gvt_loop.reason == "paused":
                yield self.codec.dumps(("paused",))
            while self.commands or worker.gvt_loop.reason == "paused":
                if not self.commands:
                    # A worker that went on unbidden would mix its future into a peer's cut.
                    self.transport.exchange()
                    yield None
                else:
                    yield from self.obey(*self.codec.loads(self.commands.popleft()))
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

    def obey(self, command: str, *details: Any) -> Updates:
        """Carry out one command of the collector's."""
        gvt_loop = self.worker.gvt_loop
        if command == "pause":
            gvt_loop.barrier.wants_pause = True
        elif command == "cut":
            yield from self.committed()
        elif command == "go on":
            gvt_loop.go_on()
        elif command == "hand over":
            gvt_loop.hand_over()
        elif command == "place":
            gvt_loop.barrier.announce_placement(*details)
        elif command == "sample":
            self.worker.shared.traffic.begin(*details)
            self.sample_ends = self.worker.throttle.now + SAMPLE_SECONDS

    def finished_sample(self) -> Updates:
        """Yield the sample of traffic, once it is full or its time is up."""
        traffic, ends = self.worker.shared.traffic, self.sample_ends
        if ends is not None and (not traffic.room or self.worker.throttle.now > ends):
            self.sample_ends = None
            yield self.codec.dumps(("sample", traffic.take(), self.own()))

    def own(self) -> Any:
        """Return the ids of the LPs that this worker owns now."""
        shared = self.worker.shared
        return np.flatnonzero(shared.owner_array == shared.rank)

    def load(self, lps: int = 0) -> Load:
        """Return this worker's times and counters so far."""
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

    def committed(self) -> Updates:
        """Yield this worker's part of a cut: its states and totals.

        If the run may go on from here, the random streams and pending events come too.
        """
        worker, codec, kernel = self.worker, self.codec, self.worker.kernel
        reason, own = worker.gvt_loop.reason, self.own().tolist()
        is_raw = reason == "handed over"
        is_kept = is_raw or self.config.job.checkpointer is not None
        for start in range(0, len(own), STATES_PER_UPDATE):
            lps = own[start : start + STATES_PER_UPDATE]
            with paused_gc():
                states = {lp: worker.final_state(lp, is_raw) for lp in lps}
                streams = [cut.streams_of(kernel, lp) for lp in lps if is_kept]
                state_hash = 0 if is_raw or reason == "paused" else hash_states(states.items())
                update = encode_update(
                    codec, "states", "The result", "states", streams, state_hash, states
                )
                del states
            yield update
        if is_kept and reason != "stopped":
            yield encode_update(
                codec, "calls", "A pending event", "events", cut.calls_of(kernel, is_raw)
            )
        yield codec.dumps(("totals", self.totals(len(own))))

    def totals(self, lps: int) -> dict[str, Any]:
        """Return the numbers that the collector adds up at a cut."""
        worker, undone_by_sender = self.worker, self.worker.shared.undone_by_sender_array
        worst = np.flatnonzero(undone_by_sender)
        worst = worst[np.argsort(-undone_by_sender[worst])[:MAX_CULPRITS]]
        return {
            "undone_by_sender": Counter(
                dict(zip(worst.tolist(), undone_by_sender[worst].tolist(), strict=True))
            ),
            "load": self.load(lps),
            "reason": worker.gvt_loop.reason,
            "events": worker.kernel.events,
            "event_hash": worker.kernel.event_hash,
            "time": worker.kernel.time,
            "set_path": worker.shared.set_path,
            "global_draws": self.global_draws.modules(),
        }


def encode_update(codec: Codec, topic: str, owner: str, name: str, *contents: Any) -> bytes:
    """Encode an update, whose last part is the user's data. An error names the path in it."""
    try:
        return codec.dumps((topic, *contents))
    except Unsavable as error:
        raise unsavable_error(error, contents[-1], owner, name) from None
