"""What one process holds of a run: its LPs, their pending events, and the committed totals."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.stdlib import free
from cython.cimports.pdes.kernel.digest import hash_event
from cython.cimports.pdes.kernel.handlers import HandlerTable
from cython.cimports.pdes.kernel.pool import Pool
from cython.cimports.pdes.kernel.queue.pending import Queue
from cython.cimports.pdes.kernel.records import Event, Key, Lp, LpRecord
from cython.cimports.pdes.kernel.rng import seed_stream
from cython.cimports.pdes.kernel.store import BlockStore, StateStore
from cython.cimports.pdes.primitives.capi import Ref, prefetch, release, retain
from cython.cimports.pdes.primitives.memory import aligned, allocate
from cython.cimports.pdes.state.copier import Copier
from cython.cimports.pdes.state.hashing import hash_value

from pdes.kernel.validation import max_growth
from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable
from pdes.support.hints import locate

prefetched = cython.declare(int32_t, 0)  # only a hint, so kernels may share it


@cython.no_gc
@cython.cclass
class Kernel:
    """The LP records, the event pool and queue, and the totals for the digest.

    Only the `store` and the handlers look inside an LP's state.
    """

    def __init__(self, job: Any, handler_table: HandlerTable) -> None:
        self.handler_table = handler_table
        self.count = handler_table.count
        self.job: Any = job
        self.pool = Pool(self.count, job.program.words if job.program else 0)
        self.pending = Queue(self.pool)
        self.copier = Copier()
        if job.program:
            self.store = BlockStore(handler_table, self.copier, job.program)
        else:
            self.store = StateStore(handler_table, self.copier)
        self.block = allocate((self.count + 1) * cython.sizeof(LpRecord))
        self.lps = cython.cast(Lp, aligned(self.block))
        self.seed = hash_value(job.seed)
        self.max_depth = job.max_depth
        self.max_growth = max_growth(job.max_depth)
        self.instant, self.queued_before = -1.0, 0
        self.tracing = job.tracing
        self.events = self.event_hash = 0
        self.time = 0.0

    def __dealloc__(self) -> None:
        if self.lps:
            for lp in range(self.count):
                self.drop_state(lp)
        free(self.block)

    def begin(self, lp: int32_t) -> int:
        """Seed an LP's stream, and schedule its `start`."""
        seed_stream(cython.address(self.lps[lp].streams.rng), self.seed, lp)
        if self.handler_table.handles(lp, 0):
            event = self.pool.take()
            event.key = Key(time=0.0, n=-1, depth=0, priority=0, sender=lp)
            event.receiver = lp
            self.pending.push(event)
        return 0

    def set_state(self, lp: int32_t, state: Any) -> int:
        retain(cython.cast(Ref, state))
        self.drop_state(lp)
        self.lps[lp].state = cython.cast(Ref, state)
        return 0

    def get_state(self, lp: int32_t) -> Any:
        return cython.cast(object, self.lps[lp].state)

    def drop_state(self, lp: int32_t) -> None:
        state, self.lps[lp].state = self.lps[lp].state, cython.NULL
        release(cython.cast(Ref, state))

    def copy_of(self, lp: int32_t, state: object) -> Any:
        """Copy a state, or raise a `ModelError` that names the part that cannot be copied."""
        try:
            return self.store.copy(state)
        except Unsavable as error:
            raise unsavable_error(error, state, f"LP {lp}") from None

    def readable_state(self, lp: int32_t) -> Any:
        """Return the LP as the user's object, whether or not the run is compiled."""
        return self.store.readable(lp, self.get_state(lp))

    def state_for_cut(self, lp: int32_t, is_raw: bool) -> Any:
        """Return an LP as the user's object or, if `is_raw`, for the next leg of this run."""
        return self.store.handed_over(self.get_state(lp)) if is_raw else self.readable_state(lp)

    def prefetch_next_lp(self) -> None:
        """Prefetch the record of an LP that is likely to run soon, and the last one's state."""
        global prefetched
        if prefetched < self.count:
            prefetch(self.lps[prefetched].state)
        if event := self.pending.upcoming():
            prefetched = event.receiver
            record = self.lps + event.receiver
            prefetch(record)
            prefetch(cython.address(record.clock))

    def count_event(self, event: Event) -> None:
        """Add a committed event to the count, the hash and the latest time."""
        name_hash = self.handler_table.name_hashes[event.handler]
        self.event_hash += hash_event(cython.address(event.key), event.receiver, name_hash)
        self.events += 1
        self.time = max(self.time, event.key.time)

    def is_flooded(self, now: float) -> bool:
        """Return whether the queue has grown too far while the clock stood at `now`.

        A zero-delay chain that branches fills the memory long before it reaches `max_depth`.
        """
        if now != self.instant:
            self.instant, self.queued_before = now, self.pending.size
        return self.pending.size - self.queued_before > self.max_growth

    def locate(self, error: object, event: Event) -> int:
        """Add a note to an error, with the event's LP, time and handler."""
        kind = self.handler_table.kind_name(event.receiver)
        locate(error, event.receiver, kind, event.key.time, self.handler_table.names[event.handler])
        return 0
