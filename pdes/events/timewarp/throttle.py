"""The worker's pace, which tunes itself: how far to run ahead, and how often to ask for GVT.

None of it can change a result.
"""

import cython
from cython.cimports.libc.math import INFINITY, isfinite
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.events.timewarp.worker_state import BEFORE_ALL_TIMES, WorkerState
from cython.cimports.pdes.kernel.records import KeyRef, precedes

EPOCH_SECONDS = cython.declare(float, 2e-3)  # of work, between changes to `max_lead`
IDLE_MEMORY = cython.declare(float, 0.05)  # seconds over which the idle share is averaged
# Where workers share cores, one that is ahead gives way after this long. The system's own turns are
# so long that the others fall far behind.
TURN_SECONDS = cython.declare(float, 4e-4)

# Waiting falls as `max_lead` grows, and waste rises. Their sum is least about where they are equal,
# but waste is kept within these shares of the work.
LEAST_WASTE = cython.declare(float, 0.02)
MAX_WASTE = cython.declare(float, 0.10)

# Bounds on what is uncommitted: entries, and nanoseconds of copying (about 8 bytes each).
MAX_ENTRIES = cython.declare(int64_t, 1 << 15)
MAX_UNCOMMITTED_COST = cython.declare(float, 16e6)
# The share of those bounds that the worker at GVT may add in each round, however much it holds.
ALLOWANCE = cython.declare(float, 1.0 / 16)
# In windows, a worker leads by at most about this share of its work so far, or these seconds of it.
LEAD_SHARE = cython.declare(float, 1.0 / 16)
LEAD_SECONDS = cython.declare(float, 0.01)

LONG_LAG = cython.declare(float, 8)  # events for each LP

SHORTEST_PERIOD = cython.declare(int64_t, 512)  # entries between GVT rounds
ROUND_SECONDS = cython.declare(float, 1e-3)  # between rounds, at most, while events are slow
IDLE_ROUND_SECONDS = cython.declare(float, 2e-4)


class Throttle:
    """Measures a worker's busy and idle time, and sets its limits from them.

    `max_lead` limits optimism under Time Warp. An *epoch* is the stretch of work between two
    changes to it.
    """

    def __init__(self, shared: WorkerState, now: float, batch_seconds: float) -> None:
        self.shared = shared
        self.max_lead = INFINITY  # in virtual time, past the slowest worker
        self.lead = 0.0  # the furthest that this worker got ahead in this epoch
        self.batch = 1
        self.processed = self.processed_at_round = 0
        self.is_idle = self.has_resumed = False
        self.batch_seconds = batch_seconds  # between exchanges of messages
        self.now = self.last_active = self.round_ended = now
        self.idle_share = self.idle_seconds = self.busy_seconds = self.turn_began = 0.0
        self.epoch = shared.counters
        self.epoch_idle = self.epoch_busy = self.epoch_restore_cost = self.epoch_clock = 0.0
        self.period = SHORTEST_PERIOD
        self.max_entries, self.max_cost = MAX_ENTRIES, MAX_UNCOMMITTED_COST
        self.lagging_since, self.snapshot_share = 0, 2.0
        # This worker's frontier, noted at intervals of work. If the slowest peer is behind the
        # older note, this worker leads by more than one interval.
        self.older_clock = self.newer_clock = self.clock_noted = 0.0

    def account(self, now: float, clock: float) -> bool:
        """Count the time since the last step as busy or idle. Return whether it was busy."""
        seconds, self.now = now - self.now, now
        events = self.shared.counters.processed - self.processed
        self.processed += events
        self.is_idle, self.has_resumed = not (events or self.has_resumed), False
        self.idle_share += (self.is_idle - self.idle_share) * min(1.0, seconds / IDLE_MEMORY)
        if self.is_idle:
            self.idle_seconds += seconds
            self.turn_began = self.busy_seconds
            return False
        self.busy_seconds += seconds
        self.last_active = now
        if seconds > self.batch_seconds:
            self.batch -= self.batch // 8 + (self.batch > 1)
        elif events >= self.batch:
            self.batch = min(self.batch + self.batch // 8 + 1, SHORTEST_PERIOD)
        if events and self.busy_seconds - self.epoch_busy >= EPOCH_SECONDS:
            self.end_epoch(clock)
        return True

    def end_epoch(self, clock: float) -> None:
        """Lower `max_lead` if rollback wasted too much, or raise it if it held work back."""
        shared, before = self.shared, self.epoch
        busy, idle = self.busy_seconds - self.epoch_busy, self.idle_seconds - self.epoch_idle
        events = shared.counters.processed - before.processed
        coasted = shared.counters.coasted - before.coasted
        repeats = coasted + shared.counters.rolled_back - before.rolled_back
        restoring = (shared.restore_cost - self.epoch_restore_cost) / (1e9 * busy)
        waste = restoring + repeats / (events + coasted + 0.0)
        cost = 1e9 * busy * max(0.1, 1 - restoring) / (events + coasted)
        shared.event_cost += (cost - shared.event_cost) / 4

        direct = shared.counters.safe_events + shared.counters.windowed_events
        speculative = events - direct + before.safe_events + before.windowed_events
        if speculative > events // 2 and not shared.lookahead:
            share = (shared.counters.snapshots - before.snapshots) / (speculative + 0.0)
            self.snapshot_share += (share - self.snapshot_share) / 4

        allowed = max(LEAST_WASTE, min(idle / busy, MAX_WASTE))
        if shared.lookahead:
            pass  # a recovery is no fault of `max_lead`
        elif waste > allowed:
            self.max_lead = min(self.max_lead, self.lead) * (0.5 if waste > 2 * allowed else 0.8)
        elif waste < allowed / 2 and self.lead > self.max_lead:
            gap = (clock - self.epoch_clock) / events
            self.max_lead = max(1.25 * self.max_lead, gap if isfinite(gap) else 0.0)

        self.epoch, self.epoch_restore_cost = shared.counters, shared.restore_cost
        self.epoch_busy, self.epoch_idle = self.busy_seconds, self.idle_seconds
        self.epoch_clock, self.lead = clock, 0.0

    def horizon(self, clock: float, slowest: float) -> float:
        """Return the latest time that may run now. `clock` is that of the next pending event."""
        if self.is_full():
            return BEFORE_ALL_TIMES
        if isfinite(clock) and isfinite(slowest):
            self.lead = max(self.lead, clock - slowest)
        return slowest + self.max_lead

    def is_far_ahead(self, slowest: float) -> bool:
        """Return whether to wait within a window, since a barrier would cost all of the lead."""
        if self.busy_seconds - self.clock_noted > max(LEAD_SECONDS, LEAD_SHARE * self.busy_seconds):
            if slowest < self.older_clock:
                return True
            self.older_clock, self.newer_clock = self.newer_clock, self.shared.frontier.time
            self.clock_noted = self.busy_seconds
        return self.shared.output.is_full()

    def forget_lead(self) -> None:
        """Start measuring the lead again, after a barrier."""
        self.older_clock = self.newer_clock = 0.0
        self.clock_noted = self.busy_seconds

    def safe_events_pay(self, is_lagging: bool) -> bool:
        """Return whether safe events would pay, for a worker that may be the slowest just now.

        A safe event ends its LP's history, so the next speculative one takes a snapshot. Where
        snapshots are rare, that pays only once the worker has lagged for several events of each LP.
        """
        if not is_lagging:
            self.lagging_since = self.processed
            return False
        lps = self.shared.kernel.count / (self.shared.workers + 0.0)
        return self.processed - self.lagging_since >= LONG_LAG * lps * (1 - self.snapshot_share)

    def turn_is_over(self) -> bool:
        """Return whether a worker that shares its core has run long enough to give way."""
        return self.busy_seconds - self.turn_began > TURN_SECONDS

    def is_full(self) -> bool:
        """Return whether the uncommitted log, snapshots or output have reached their bound."""
        shared = self.shared
        return (
            shared.log.size >= self.max_entries
            or shared.uncommitted_cost >= self.max_cost
            or shared.output.is_full()
        )

    def wants_gvt(self) -> bool:
        """Return whether this worker should start a GVT round."""
        since = self.now - self.round_ended
        if self.is_idle:
            return since >= IDLE_ROUND_SECONDS or self.is_full()
        if self.shared.lookahead:  # there is no history to free
            return since >= 2 * ROUND_SECONDS
        return (
            self.processed - self.processed_at_round >= self.period
            or since >= ROUND_SECONDS * self.period / SHORTEST_PERIOD
            or 2 * self.shared.uncommitted_cost >= MAX_UNCOMMITTED_COST
        )

    def note_gvt(self, logged: int64_t, gvt: KeyRef) -> None:
        """Set the period of GVT rounds and the memory bounds, after a round.

        `logged` is the log's size before the commit. Short periods keep the log in cache, but a
        round that commits little of it is wasted.
        """
        if 2 * self.shared.log.size > logged:
            self.period = min(self.period + self.period // 4, MAX_ENTRIES // 4)
        else:
            self.period = max(self.period - self.period // 8, SHORTEST_PERIOD)
        self.processed_at_round, self.round_ended = self.processed, self.now

        # A worker that is full of a far future can still be given earlier events, by a straggler or
        # a migrant. All wait for those, so it must not run them one to a round.
        shared, event = self.shared, self.shared.kernel.pending.first()
        if event and not precedes(gvt, cython.address(event.key)):
            entries = shared.log.size + cython.cast(int64_t, ALLOWANCE * MAX_ENTRIES)
            self.max_entries = max(MAX_ENTRIES, entries)
            self.max_cost = max(
                MAX_UNCOMMITTED_COST, shared.uncommitted_cost + ALLOWANCE * MAX_UNCOMMITTED_COST
            )
        else:
            self.max_entries, self.max_cost = MAX_ENTRIES, MAX_UNCOMMITTED_COST
