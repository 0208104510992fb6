"""A worker's whole life, on any transport: bulletins to the collector, and orders from it."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pdes.kernel import cut
from pdes.kernel.digest import hash_states
from pdes.kernel.directory import Directory, take_census
from pdes.model import build_lps
from pdes.state.codec import Codec
from pdes.state.ownership import check_ownership
from pdes.state.paths import unsavable_error
from pdes.state.portable import portable
from pdes.state.shapes import Unsavable
from pdes.timewarp.capture import Capture
from pdes.timewarp.plan import Plan
from pdes.timewarp.watchdog import watching
from pdes.timewarp.worker import Worker

NEWS_SECONDS = 0.05
STATES_PER_BULLETIN = 2048

Bulletins = Generator[bytes | None, None, None]


def serve(
    plan: Plan, transport: Any, orders: deque[bytes], settled: Callable[[], None]
) -> Bulletins:
    """Yields None while it waits for an order. `settled` is called once it has all its LPs."""
    capture = Capture()
    with capture.installed():
        if plan.directory is None:
            yield from build_own_lps(plan, transport.rank, orders)
        worker = plan.make_worker(transport, capture)
        plan.originals = None
        settled()
        with watching(worker.on_tick):
            yield from work(plan, worker, transport, orders, lambda: NEWS_SECONDS)


def build_own_lps(plan: Plan, rank: int, orders: deque[bytes]) -> Bulletins:
    own = plan.own(rank)
    plan.originals = dict(zip(own, build_lps(plan.job.model, own), strict=True))
    check_ownership(plan.originals.items())
    yield plan.codec.dumps(("census", *take_census(plan.originals.values())))
    while not orders:
        yield None
    plan.directory = Directory(*plan.codec.loads(orders.popleft()))


def work(
    plan: Plan, worker: Worker, transport: Any, orders: deque[bytes], seconds: Callable[[], float]
) -> Bulletins:
    """An order is to pause, if the worker is running, and else to go on."""
    while True:
        worker.run(seconds())
        transport.exchange()
        yield packed(plan.codec, "news", "An emitted row", "rows", *worker.take_news())
        if worker.reason == "paused":
            yield from committed(plan, worker)
            while not orders:  # a peer that went on sooner would mix its future into the cut
                transport.exchange()
                yield None
            orders.popleft()
            worker.go_on()
        elif worker.reason:
            break
        elif orders:
            orders.popleft()
            worker.wants_pause = True
    transport.flush()
    error = worker.take_error()
    worker.wind_up()
    if error is None:
        yield from committed(plan, worker)
    else:
        yield plan.codec.dumps(("held_error", portable(error, plan.codec)))


def committed(plan: Plan, worker: Worker) -> Bulletins:
    """Its LPs and totals and, for a checkpoint, all else that they need to go on."""
    codec, kernel, is_kept = plan.codec, worker.kernel, plan.job.keeper is not None
    own = np.flatnonzero(worker.site.owner_array == worker.site.rank).tolist()
    for start in range(0, len(own), STATES_PER_BULLETIN):
        states = {lp: worker.final_state(lp) for lp in own[start : start + STATES_PER_BULLETIN]}
        streams = {lp: cut.streams_of(kernel, lp) for lp in states if is_kept}
        state_hash = 0 if worker.reason == "paused" else hash_states(states.items())
        yield packed(codec, "states", "The result", "states", streams, state_hash, states)
    if is_kept and worker.reason != "stopped":
        yield packed(codec, "calls", "A pending event", "events", cut.calls_of(kernel))
    yield codec.dumps(("totals", worker.totals()))


def packed(codec: Codec, topic: str, owner: str, name: str, *contents: Any) -> bytes:
    """The last of the contents is the user's."""
    try:
        return codec.dumps((topic, *contents))
    except Unsavable as error:
        raise unsavable_error(error, contents[-1], owner, name) from None
