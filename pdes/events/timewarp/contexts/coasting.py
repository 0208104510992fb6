"""Coasting forward: run an event again for its effect on one LP's state, and on nothing else."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.events.timewarp.worker_state import Effects, WorkerState
from cython.cimports.pdes.kernel.callbacks import attach
from cython.cimports.pdes.kernel.context import KernelContext
from cython.cimports.pdes.kernel.records import Event, Role
from cython.cimports.pdes.primitives.memory import Address

from pdes.errors import ModelError

NOT_REPEATABLE = (
    "A handler acted differently when it was run again on the same state. It must depend only on "
    "its LP, its arguments and ctx: not on global variables, the clock or the random module."
)


class CoastingContext(KernelContext):
    """The `ctx` of a replayed event, whose sends, cancels and output are dropped."""

    def __init__(self, shared: WorkerState) -> None:
        KernelContext.__init__(self, shared.kernel)
        attach(self)
        self.shared = shared
        self.coasting = 0
        self.before_images: Any = None

    def repeat(self, entry: Event) -> int:
        """Replay one entry of an LP's history."""
        if entry.role == Role.REQUEST:  # it only read: after one that writes comes a snapshot
            return 0
        self.coasting = entry.receiver
        process = self.kernel.lps + entry.receiver
        self.shared.counters.coasted += 1
        try:
            if entry.effects and cython.cast(Effects, entry.effects).before_images is not None:
                self.repeat_rendezvous(entry)
            else:
                self.call(
                    entry, self.coasting, process.state, cython.address(process.streams), True
                )
        except Exception as cause:
            error = ModelError(NOT_REPEATABLE)
            self.kernel.locate(error, entry)
            raise error from cause
        self.outputs = None
        return 0

    def repeat_rendezvous(self, entry: Event) -> int:
        """Replay a rendezvous against copies of the other LPs, made from before-images.

        The real LPs, and their workers, take no part.
        """
        effects = cython.cast(Effects, entry.effects)
        self.before_images = effects.before_images
        host = self.touch(effects.host)
        self.borrowed_streams = effects.host_streams
        streams = cython.address(self.borrowed_streams)
        if effects.host == self.coasting:
            streams = cython.address(self.kernel.lps[self.coasting].streams)
        self.call(entry, effects.host, cython.cast(Address, host), streams, True)
        self.expire_proxies()
        self.before_images = None
        return 0

    def post(self, event: Event) -> int:
        """Drop an event, which was sent the first time."""
        self.kernel.pool.give(event)
        return 0

    def withdraw(self, ticket: int64_t) -> int:
        """Ignore a cancel, which was done the first time."""
        return 0

    def touch(self, lp: int32_t) -> Any:
        """Return the coasting LP, or a copy of another as it was before the event."""
        if lp == self.coasting:
            return self.kernel.get_state(lp)
        for index in range(0, len(self.before_images or ()), 2):
            if self.before_images[index] == lp:
                return self.kernel.store.restore(self.before_images[index + 1])
        raise ModelError(f"It touched LP {lp}, which it did not touch the first time.")
