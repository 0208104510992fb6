"""An exact lower bound on the time of all that the other workers may yet do.

After each batch a worker announces its clock, and the earliest time that it sent since its last
announcement. Announcements travel in the same ordered streams as events. What was sent counts as in
flight until every worker says that it has heard that announcement, and so has all that came before.
Unlike GVT this needs no round, so on two workers it is never more than a batch or two old.

An announcement costs a packet for each peer, so more workers announce more rarely. One that is put
off only leaves the bound lower than it might be.
"""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import INT64_MAX, int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.pdes.events.timewarp.messages import Message, MessageType, Messenger
from cython.cimports.pdes.events.timewarp.sync.clocks import Announcement, InFlight
from cython.cimports.pdes.primitives.memory import allocate

# The batches' worth of time between announcements, for each worker beyond two.
BATCHES_PER_WORKER = cython.declare(float, 0.25)
# A clock that has gained this share of the lookahead is announced at once: peers may wait for it.
WINDOW_SHARE = cython.declare(float, 0.5)


@cython.no_gc
@cython.cclass
class Clocks:
    """The latest announcement of each worker, and the earliest times still in flight."""

    def __init__(self, messenger: Messenger) -> None:
        self.messenger, self.rank, self.workers = (
            messenger,
            messenger.shared.rank,
            messenger.shared.workers,
        )
        block = allocate(self.workers * cython.sizeof(Announcement))
        self.latest = cython.cast(cython.pointer[Announcement], block)  # by worker
        self.highest = self.awaited = 0  # of all stamps, and of those that told of a send
        self.interval = BATCHES_PER_WORKER * (self.workers - 2) * messenger.transport.batch_seconds
        self.announced_at = -INFINITY
        self.reset(0.0)

    def __dealloc__(self) -> None:
        free(self.latest)

    def reset(self, time: float) -> None:
        """Put every clock back to `time`. Nothing may be in flight."""
        for worker in range(self.workers):
            self.latest[worker].clock = time
        # Two groups are enough: the older is never added to, so it is acknowledged in the end.
        self.older = self.newer = InFlight(0, INFINITY)
        self.messenger.unannounced = INFINITY

    def heard(self) -> int64_t:
        """Return the stamp up to which every peer's announcements have arrived."""
        stamp: int64_t = INT64_MAX
        for peer in range(self.workers):
            if peer != self.rank:
                stamp = min(stamp, self.latest[peer].stamp)
        return stamp

    def announce(self, clock: float) -> int:
        """Tell the peers this worker's clock, if that or anything that they wait for is new."""
        own, messenger, heard = self.latest + self.rank, self.messenger, self.heard()
        # A send stays in flight until every worker has announced after it, and said that it heard.
        owes_answer = own.stamp < self.awaited or own.heard < min(heard, self.awaited)
        if clock == own.clock and messenger.unannounced == INFINITY and not owes_answer:
            return 0
        if self.interval > 0:
            now, lookahead = messenger.transport.now(), messenger.shared.lookahead
            opens_window: bool = lookahead > 0 and clock - own.clock >= WINDOW_SHARE * lookahead
            if now < self.announced_at + self.interval and not opens_window:
                return 0
            self.announced_at = now
        self.highest += 1
        own[0] = Announcement(
            self.highest, heard, clock, messenger.unannounced, messenger.unannounced_to
        )
        messenger.unannounced = INFINITY
        self.note(own)
        return messenger.broadcast(MessageType.CLOCK, own, cython.sizeof(Announcement))

    def receive(self, message: Message, peer: cython.int) -> int:
        """Take in a peer's announcement."""
        self.latest[peer] = cython.cast(cython.pointer[Announcement], message + 1)[0]
        self.highest = max(self.highest, self.latest[peer].stamp)
        self.note(self.latest + peer)
        return 0

    def note(self, announcement: cython.pointer[Announcement]) -> None:
        """Count what an announcement says was sent as in flight, unless it was sent here."""
        if announcement.sent == INFINITY:
            return
        self.awaited = max(self.awaited, announcement.stamp)
        if announcement.sent_to != self.rank:  # or else it has arrived
            group = cython.address(self.newer)
            if self.older.time == INFINITY:
                group = cython.address(self.older)
            group.stamp = max(group.stamp, announcement.stamp)
            group.time = min(group.time, announcement.sent)

    def slowest(self) -> float:
        """Return the earliest of the peers' clocks and of all that is in flight, from here too."""
        time: float = self.messenger.unannounced
        acknowledged = self.heard()
        for peer in range(self.workers):
            if peer != self.rank:
                time = min(time, self.latest[peer].clock)
                acknowledged = min(acknowledged, self.latest[peer].heard)
        if self.newer.stamp <= acknowledged:
            self.newer = InFlight(0, INFINITY)
        if self.older.stamp <= acknowledged:
            self.older, self.newer = self.newer, InFlight(0, INFINITY)
        return min(time, self.older.time, self.newer.time)
