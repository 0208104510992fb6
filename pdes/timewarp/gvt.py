"""Global virtual time, by Mattern's two cuts over first-in-first-out channels. Nobody waits for it.

A worker sends a marker to every peer. Once it has a marker from each, all that they sent before
has arrived. It then reports its earliest key, counting what it has sent since its own marker.
Every worker gets every report, so all reach the same value and the same decision to end.
"""

import cython
from cython.cimports.pdes.kernel.records import KeyRef, dawn, lower, never, precedes
from cython.cimports.pdes.timewarp.gvt import Report, ReportRef
from cython.cimports.pdes.timewarp.mail import Mail, Message, Topic
from cython.cimports.pdes.timewarp.site import Site


class Gvt:
    def __init__(self, site: Site, mail: Mail) -> None:
        self.site, self.mail = site, mail
        self.value = dawn()
        self.agreed = self.gathered = Report(never(), never(), 0.0, True, False)
        self.idle_shares = [0.0] * site.workers
        self.rounds = self.reports = 0
        self.markers = [0, 0]  # by parity: a fast peer may start the next round before this ends
        self.marked = self.reported = False

    def receive(self, message: Message, peer: cython.int) -> int:
        if message.topic == Topic.REPORT:
            return self.gather(cython.cast(ReportRef, message + 1), peer)
        self.markers[cython.cast(cython.p_int, message + 1)[0]] += 1
        return 0

    def is_called(self) -> bool:
        """Whether a peer has started this round."""
        return self.markers[self.rounds % 2] > 0

    def mark(self) -> int:
        parity: cython.int = self.rounds % 2
        self.marked = True
        self.mail.first_sent = never()
        return self.mail.broadcast(Topic.MARKER, cython.address(parity), cython.sizeof(parity))

    def must_report(self) -> bool:
        peers = self.site.workers - 1
        return self.marked and not self.reported and self.markers[self.rounds % 2] == peers

    def report(self, floor: KeyRef, quiet: bool, pause: bool, idle: float) -> int:
        halt, no_key, sent = self.site.first_halt(), never(), cython.address(self.mail.first_sent)
        quiet = quiet and not precedes(sent, cython.address(no_key))
        report = Report(floor[0], halt.key if halt else no_key, idle, quiet, pause)
        lower(cython.address(report.floor), sent)
        self.reported = True
        self.mail.broadcast(Topic.REPORT, cython.address(report), cython.sizeof(Report))
        return self.gather(cython.address(report), self.site.rank)

    def gather(self, report: ReportRef, worker: cython.int) -> int:
        lower(cython.address(self.gathered.floor), cython.address(report.floor))
        lower(cython.address(self.gathered.halt), cython.address(report.halt))
        self.gathered.quiet &= report.quiet
        self.gathered.pause |= report.pause
        self.idle_shares[worker] = report.idle
        self.reports += 1
        return 0

    def finish_round(self) -> bool:
        """Whether there is a new value."""
        if self.reports < self.site.workers:
            return False
        self.agreed, self.gathered = self.gathered, Report(never(), never(), 0.0, True, False)
        self.value = self.agreed.floor
        lower(cython.address(self.value), cython.address(self.agreed.halt))
        self.markers[self.rounds % 2] = self.reports = 0
        self.marked = self.reported = False
        self.rounds += 1
        return True
