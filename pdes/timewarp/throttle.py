"""The worker's pace, which tunes itself: how far to run ahead, and how often to ask for GVT.

None of it can change a result.
"""

import cython
from cython.cimports.libc.math import INFINITY, isfinite
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.timewarp.site import Site

EPOCH_SECONDS = cython.declare(float, 2e-3)  # of work, between changes to the window
IDLE_MEMORY = cython.declare(float, 0.05)  # seconds over which the idle share is averaged
# Where workers share cores, one that is ahead gives way after this long. The system's own turns are
# so long that the others fall far behind.
TURN_SECONDS = cython.declare(float, 4e-4)

# Waiting falls as the window grows, and waste rises. Their sum is least about where they are equal,
# but waste is kept within these shares of the work.
LEAST_WASTE = cython.declare(float, 0.02)
MOST_WASTE = cython.declare(float, 0.10)

# Bounds on what is uncommitted: entries, and nanoseconds of copying (about 8 bytes each).
MOST_ENTRIES = cython.declare(int64_t, 1 << 15)
MOST_WEIGHT = cython.declare(float, 16e6)

SHORTEST_PERIOD = cython.declare(int64_t, 512)  # entries between GVT rounds
ROUND_SECONDS = cython.declare(float, 1e-3)  # between rounds, at most, while events are slow
IDLE_ROUND_SECONDS = cython.declare(float, 2e-4)


class Throttle:
    def __init__(self, site: Site, now: float, batch_seconds: float) -> None:
        self.site = site
        self.window = INFINITY  # in virtual time, past the slowest worker
        self.lead = 0.0  # the furthest that this worker got ahead in this epoch
        self.batch = 1
        self.processed = self.processed_at_round = 0
        self.is_idle = self.has_resumed = False
        self.batch_seconds = batch_seconds  # between looks at the mail
        self.now = self.last_active = self.round_ended = now
        self.idle_share = self.idle_seconds = self.busy_seconds = self.turn_began = 0.0
        self.epoch = site.counters
        self.epoch_idle = self.epoch_busy = self.epoch_restore_cost = self.epoch_clock = 0.0
        self.period = SHORTEST_PERIOD

    def account(self, now: float, clock: float) -> bool:
        """Book the time since the last step. Returns whether that step ran any event."""
        seconds, self.now = now - self.now, now
        events = self.site.counters.processed - self.processed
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
        site, before = self.site, self.epoch
        busy, idle = self.busy_seconds - self.epoch_busy, self.idle_seconds - self.epoch_idle
        events = site.counters.processed - before.processed
        coasted = site.counters.coasted - before.coasted
        repeats = coasted + site.counters.rolled_back - before.rolled_back
        restoring = (site.restore_cost - self.epoch_restore_cost) / (1e9 * busy)
        waste = restoring + repeats / (events + coasted + 0.0)
        cost = 1e9 * busy * max(0.1, 1 - restoring) / (events + coasted)
        site.event_cost += (cost - site.event_cost) / 4

        allowed = max(LEAST_WASTE, min(idle / busy, MOST_WASTE))
        if waste > allowed:
            self.window = min(self.window, self.lead) * (0.5 if waste > 2 * allowed else 0.8)
        elif waste < allowed / 2 and self.lead > self.window:
            gap = (clock - self.epoch_clock) / events
            self.window = max(1.25 * self.window, gap if isfinite(gap) else 0.0)

        self.epoch, self.epoch_restore_cost = site.counters, site.restore_cost
        self.epoch_busy, self.epoch_idle = self.busy_seconds, self.idle_seconds
        self.epoch_clock, self.lead = clock, 0.0

    def horizon(self, clock: float, slowest: float) -> float:
        """The latest time that may run now. `clock` is that of this worker's next event."""
        if self.is_full():
            return -1.0
        if isfinite(clock) and isfinite(slowest):
            self.lead = max(self.lead, clock - slowest)
        return slowest + self.window

    def turn_is_over(self) -> bool:
        return self.busy_seconds - self.turn_began > TURN_SECONDS

    def is_full(self) -> bool:
        return self.site.log.size >= MOST_ENTRIES or self.site.weight >= MOST_WEIGHT

    def wants_gvt(self) -> bool:
        since = self.now - self.round_ended
        if self.is_idle:
            return since >= IDLE_ROUND_SECONDS or self.is_full()
        return (
            self.processed - self.processed_at_round >= self.period
            or since >= ROUND_SECONDS * self.period / SHORTEST_PERIOD
            or 2 * self.site.weight >= MOST_WEIGHT
        )

    def note_gvt(self, logged: int64_t) -> None:
        """Short periods keep the log in cache, but a round that commits little of it is wasted."""
        if 2 * self.site.log.size > logged:
            self.period = min(self.period + self.period // 4, MOST_ENTRIES // 4)
        else:
            self.period = max(self.period - self.period // 8, SHORTEST_PERIOD)
        self.processed_at_round, self.round_ended = self.processed, self.now
