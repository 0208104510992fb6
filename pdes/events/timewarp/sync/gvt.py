"""Global virtual time, by Mattern's two cuts over first-in-first-out channels. Nobody waits for it.

A worker sends a marker to every peer. Once it has a marker from each, all that they sent before
has arrived. It then reports its earliest key, counting what it has sent since its own marker.
Every worker gets every report, so all reach the same value and the same decision to end.
"""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.string import memset
from cython.cimports.pdes.events.timewarp.messages import Message, MessageType, Messenger
from cython.cimports.pdes.events.timewarp.sync.gvt import Report, ReportRef
from cython.cimports.pdes.events.timewarp.worker_state import Effects, WorkerState
from cython.cimports.pdes.kernel.records import lower, max_key, min_key, precedes


def blank_report() -> Report:
    """Return the report that changes nothing when it is gathered."""
    report = cython.declare(Report)
    memset(cython.address(report), 0, cython.sizeof(Report))
    report.floor, report.halt, report.frontier = max_key(), max_key(), min_key()
    report.least_delay, report.idle, report.quiet = INFINITY, 1.0, True
    return report


class Gvt:
    """The rounds of markers and reports. `agreed` combines the last reports. `value` is GVT."""

    def __init__(self, shared: WorkerState, messenger: Messenger) -> None:
        self.shared, self.messenger = shared, messenger
        self.value = min_key()
        self.agreed = self.gathered = blank_report()
        self.has_reported = bytearray(shared.workers)  # in this round
        self.idle_shares = [0.0] * shared.workers
        self.rounds_done = self.reports = 0
        self.markers = [0, 0]  # by parity: a fast peer may start the next round before this ends
        self.marked = self.reported = False

    def receive(self, message: Message, peer: cython.int) -> int:
        """Take in a peer's marker or report."""
        if message.kind == MessageType.REPORT:
            return self.gather(cython.cast(ReportRef, message + 1), peer)
        self.markers[cython.cast(cython.p_int, message + 1)[0]] += 1
        return 0

    def peer_started_round(self) -> bool:
        """Return whether a peer has started this round."""
        return self.markers[self.rounds_done % 2] > 0

    def mark(self) -> int:
        """Send this round's marker to every peer."""
        parity: cython.int = self.rounds_done % 2
        self.marked = True
        self.messenger.first_sent = max_key()
        return self.messenger.broadcast(
            MessageType.MARKER, cython.address(parity), cython.sizeof(parity)
        )

    def must_report(self) -> bool:
        """Return whether every marker has come, and this worker has yet to report."""
        peers = self.shared.workers - 1
        return self.marked and not self.reported and self.markers[self.rounds_done % 2] == peers

    def report(self, report: ReportRef) -> int:
        """Complete this worker's report with what it has sent and its first halt, and send it."""
        shared, no_key, sent = self.shared, max_key(), cython.address(self.messenger.first_sent)
        report.quiet &= not precedes(sent, cython.address(no_key))
        lower(cython.address(report.floor), sent)
        if halt := shared.first_halt():
            report.halt = halt.key
            report.raised = cython.cast(Effects, halt.effects).error is not None
        report.frontier, report.failed = shared.frontier, shared.has_failed
        report.least_delay, shared.least_delay = shared.least_delay, INFINITY
        report.events = shared.kernel.events
        self.reported = True
        self.messenger.broadcast(MessageType.REPORT, report, cython.sizeof(Report))
        return self.gather(report, shared.rank)

    def gather(self, report: ReportRef, worker: cython.int) -> int:
        """Merge one worker's report into this round's sum."""
        total = cython.address(self.gathered)
        lower(cython.address(total.floor), cython.address(report.floor))
        if precedes(cython.address(report.halt), cython.address(total.halt)):
            total.halt, total.raised = report.halt, report.raised
        if precedes(cython.address(total.frontier), cython.address(report.frontier)):
            total.frontier = report.frontier
        total.events += report.events
        total.least_delay = min(total.least_delay, report.least_delay)
        total.lookahead = max(total.lookahead, report.lookahead)
        total.save_seconds = max(total.save_seconds, report.save_seconds)
        total.idle = min(total.idle, report.idle)
        total.quiet &= report.quiet
        total.failed |= report.failed
        total.barrier |= report.barrier
        total.pause |= report.pause
        total.moves |= report.moves
        self.idle_shares[worker], self.has_reported[worker] = report.idle, True
        self.reports += 1
        return 0

    def finish_round(self) -> bool:
        """Set the new GVT if every report has come. Return whether they have."""
        if self.reports < self.shared.workers:
            return False
        self.agreed, self.gathered = self.gathered, blank_report()
        memset(cython.cast(cython.p_char, self.has_reported), 0, self.shared.workers)
        self.value = self.agreed.floor
        lower(cython.address(self.value), cython.address(self.agreed.halt))
        self.markers[self.rounds_done % 2] = self.reports = 0
        self.marked = self.reported = False
        self.rounds_done += 1
        return True

    def has_halted(self) -> bool:
        """Return whether an event that raised or stopped is now the earliest of all."""
        return precedes(cython.address(self.agreed.halt), cython.address(self.agreed.floor))
