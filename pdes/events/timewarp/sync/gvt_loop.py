"""A worker's part in each GVT round: what it reports, and what it does with the result."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.pdes.events.timewarp.history.commit import Committer
from cython.cimports.pdes.events.timewarp.migration.balance import Balancer
from cython.cimports.pdes.events.timewarp.sync.barrier import Barrier, Stage
from cython.cimports.pdes.events.timewarp.sync.gvt import blank_report
from cython.cimports.pdes.events.timewarp.throttle import Throttle
from cython.cimports.pdes.kernel.records import (
    Key,
    as_tuple,
    lower,
    max_key,
    min_key,
    precedes,
    successor,
)

# A migration scans the queue and the log. Waiting this long for each entry keeps that cheap.
SECONDS_PER_SCANNED_ENTRY = cython.declare(float, 2e-7)
LOOK_SECONDS = cython.declare(float, 1e-3)  # between looks of the policy
# A round costs two packets for each peer. So between rounds that are not urgent lie at least this
# many batches' worth of time, for each worker beyond two.
BATCHES_PER_WORKER = cython.declare(float, 1.5)


class GvtLoop:
    """Starts rounds and reports in them. After each it commits, and may migrate or end."""

    def __init__(
        self, barrier: Barrier, committer: Committer, throttle: Throttle, until: float
    ) -> None:
        self.shared, self.gvt, self.barrier = barrier.shared, barrier.gvt, barrier
        self.committer, self.throttle, self.until = committer, throttle, until
        self.balancer = Balancer(self.shared, throttle.now)
        self.policy: Any = None  # on worker 0 of an adaptive run
        self.reason: str | None = None  # why the run has ended, or "paused"
        self.released = min_key()  # the output of earlier events is final
        self.first_early_anti = max_key()
        # The kernel counts an event in a window as it runs, before it is final. So its count is
        # sampled with the frontier of that moment, and has committed once GVT passes that frontier.
        self.committed, self.sampled_count, self.sampled_frontier = 0, 0, min_key()
        self.pending_moves: dict[Any, Any] = {}  # destinations, by LP
        self.next_migration = self.next_look = 0.0
        self.least_delay = INFINITY  # since the policy's last look

    def first_held(self) -> Key:
        """Return the earliest key of a parked handler, a halt or an unmatched anti-message."""
        shared = self.shared
        first = shared.first_parked() if shared.parked else max_key()
        if self.barrier.rollback.early_antis:
            lower(cython.address(first), cython.address(self.first_early_anti))
        if halt := shared.first_halt():
            lower(cython.address(first), cython.address(halt.key))
        return first

    def advance(self) -> int:
        """Take the next step of the GVT round, without waiting for any peer."""
        gvt = self.gvt
        is_urgent: bool = self.barrier.stage != Stage.OPEN or self.shared.has_failed
        if not gvt.marked and (is_urgent or gvt.peer_started_round() or self.is_round_due()):
            gvt.mark()
        if gvt.must_report():
            self.report()
        return self.finish() if gvt.finish_round() else 0

    def is_round_due(self) -> bool:
        """Return whether to start a round that nothing urgent calls for."""
        throttle = self.throttle
        least: float = BATCHES_PER_WORKER * (self.shared.workers - 2) * throttle.batch_seconds
        return throttle.now - throttle.round_ended >= least and throttle.wants_gvt()

    def report(self) -> int:
        """Send this worker's report: its earliest key, and what it wants a barrier for."""
        report = blank_report()
        report.floor = self.shared.first_parked()
        if event := self.shared.kernel.pending.first():
            lower(cython.address(report.floor), cython.address(event.key))
        if self.barrier.rollback.early_antis:
            lower(cython.address(report.floor), cython.address(self.first_early_anti))
            report.quiet = False
        report.idle = self.throttle.idle_share
        if self.policy is not None:
            report.lookahead, report.barrier = self.policy.lookahead, self.policy.wants_barrier
        self.barrier.add_requests(cython.address(report))
        return self.gvt.report(cython.address(report))

    def finish(self) -> int:
        """Commit what the new GVT has passed, and then end the run, or go on as agreed."""
        gvt, barrier, no_key = self.gvt, self.barrier, max_key()
        logged, was_closed = self.shared.log.size, barrier.stage == Stage.CLOSED
        self.committer.commit_before(cython.address(gvt.value), gvt.has_halted())
        self.release()
        self.shared.counters.gvt_rounds += self.shared.rank == 0
        self.throttle.note_gvt(logged, cython.address(gvt.value))
        if gvt.value.time >= self.until and gvt.agreed.quiet:
            # Only when no anti-message is in flight is it known whether any event is left.
            left = precedes(cython.address(gvt.value), cython.address(no_key))
            self.reason = "until" if left else "exhausted"
            return 0
        self.reason = barrier.follow_round()
        if self.reason == "stopped":
            self.released = successor(cython.address(gvt.agreed.halt))
        if was_closed:
            self.throttle.forget_lead()
            self.sampled_count, self.sampled_frontier = 0, min_key()
        if self.policy is not None:
            self.inform_policy(was_closed)
        runs_on: bool = self.reason is None and gvt.value.time < self.until
        if runs_on and barrier.stage == Stage.OPEN and not self.shared.lookahead:
            self.migrate()
        return 0

    def release(self) -> None:
        """Move `released` up to GVT, and update the count of committed events."""
        value = cython.address(self.gvt.value)
        if precedes(cython.address(self.released), value):
            self.released = value[0]
        if not precedes(value, cython.address(self.sampled_frontier)):
            self.committed = max(self.committed, self.sampled_count)
            self.sampled_count, self.sampled_frontier = (
                self.shared.kernel.events,
                self.shared.frontier,
            )
            if not precedes(value, cython.address(self.sampled_frontier)):
                self.committed = max(self.committed, self.sampled_count)

    def inform_policy(self, was_closed: bool) -> int:
        """Tell the lookahead policy what this round has shown."""
        agreed, now, gvt = cython.address(self.gvt.agreed), self.throttle.now, self.gvt.value.time
        self.least_delay = min(self.least_delay, agreed.least_delay)
        if agreed.failed:
            self.policy.note_failure(now)
        elif agreed.moves:
            self.policy.note_placement()
        elif self.barrier.stage != Stage.OPEN:
            pass
        elif was_closed:
            self.policy.note_opening(self.shared.lookahead, now, gvt, agreed.events)
            self.least_delay = INFINITY
        elif now >= self.next_look:
            self.policy.look(
                now, gvt, agreed.events, self.least_delay, agreed.idle, agreed.save_seconds
            )
            self.next_look, self.least_delay = now + LOOK_SECONDS, INFINITY
        return 0

    def migrate(self) -> int:
        """Send away the hosts that want to follow their guests, and what the balancer chose."""
        shared, now = self.shared, self.throttle.now
        lp: cython.int
        while shared.movers:
            lp = shared.movers.pop()
            self.pending_moves[lp] = shared.kernel.lps[lp].preferred_worker
        self.pending_moves.update(self.balancer.plan(now, self.gvt.idle_shares))
        # An LP coasts before it departs, and no handler may run while another is pinned.
        if self.pending_moves and now >= self.next_migration and not shared.preempted_count:
            moves, pending_moves, self.pending_moves = {}, self.pending_moves, {}
            for lp, destination in pending_moves.items():
                if shared.owners[lp] != shared.rank or destination == shared.rank:
                    continue
                # Undoing its entries would break the announced clock, on which safe events rely.
                process = shared.kernel.lps + lp
                if shared.is_adaptive and (
                    process.blocked or (process.last and process.last.slot >= 0)
                ):
                    self.pending_moves[lp] = destination
                else:
                    moves[lp] = destination
            self.barrier.migration.depart(moves)
            scanned = shared.kernel.pending.size + shared.log.size + len(self.pending_moves)
            self.next_migration = now + SECONDS_PER_SCANNED_ENTRY * scanned
        return 0

    def progress(self) -> tuple[Any, ...]:
        """Return the key before which all is final, and the events that have committed here."""
        return as_tuple(cython.address(self.released)), self.committed

    def go_on(self) -> None:
        """Start, or go on after a pause, whose time counts as neither busy nor idle."""
        self.reason, self.barrier.wants_pause = None, False
        self.throttle.now = self.throttle.last_active = self.gvt.messenger.transport.now()

    def hand_over(self) -> None:
        """End a paused worker's leg, so that other workers can go on from its cut."""
        self.reason = "handed over"
