"""Chooses between Time Warp and windows, and when to save. Only worker 0 has a say.

Windows need a *lookahead*: a least delay of the events that cross workers. It is learnt by watching
them. No choice here can change a result.
"""

import math
from dataclasses import dataclass, field

FIRST_WATCH = 0.004  # seconds for which delays are watched before a first guess
REVIEW = 0.1  # seconds between reviews of a guess, and the longest watch until one has failed
MARGIN = 0.9  # of the least delay seen
# Delays with no floor have one least value far below the next. So several must lie close to it.
CLOSE, LEAST_CLOSE = 1.3, 3
# With fewer events for each worker in a window, they mostly wait for each other.
LEAST_EVENTS = 6
MAX_IDLE = 0.3  # of the worker that waits least


@dataclass
class DelayWatch:
    """The least delays seen since a start, and the wall time, GVT and event count then."""

    began: float
    gvt: float
    events: int
    minima: list[float] = field(default_factory=list)  # the least delays of some looks, ascending

    def note(self, delay: float) -> None:
        """Take in the least delay of one short stretch."""
        self.minima = sorted([*self.minima, delay])[:LEAST_CLOSE]

    def floor(self) -> float:
        """Return the delay that seems to be the least, or 0 if there seems to be none."""
        if len(self.minima) < LEAST_CLOSE or self.minima[-1] > CLOSE * self.minima[0]:
            return 0.0
        return self.minima[0]


class LookaheadPolicy:
    """Learns the lookahead, and asks for a barrier to change it or to save.

    `lookahead` is the one to go on with after the next barrier: 0 for Time Warp.
    """

    def __init__(self, workers: int, batch_seconds: float, now: float) -> None:
        self.workers, self.batch_seconds = workers, batch_seconds
        self.lookahead, self.wants_barrier = 0.0, False
        self.began = self.opened = now
        self.watch_seconds = FIRST_WATCH
        self.watch = DelayWatch(now, 0.0, 0)

    def note_opening(self, lookahead: float, now: float, gvt: float, events: int) -> None:
        """Start a new watch, as the workers leave a barrier with this lookahead."""
        self.lookahead, self.wants_barrier, self.opened = lookahead, False, now
        self.watch = DelayWatch(now, gvt, events)

    def note_failure(self, now: float) -> None:
        """Go back to Time Warp, and watch for so long that another failure would cost little."""
        if self.lookahead:
            self.lookahead = 0.0
            self.watch_seconds = 4 * max(self.watch_seconds, now - self.opened)

    def note_placement(self) -> None:
        """Forget what has been learnt, since LPs are moving."""
        self.lookahead, self.watch_seconds = 0.0, FIRST_WATCH

    def look(
        self, now: float, gvt: float, events: int, delay: float, idle: float, save_seconds: float
    ) -> None:
        """Take in the least delay since the last look, and perhaps ask for a barrier."""
        watch = self.watch
        watch.note(delay)
        if self.wants_barrier:
            return
        if not self.lookahead:
            if now - watch.began >= self.watch_seconds:
                self.change_to(self.guess(now, gvt, events))
            if now - watch.began >= max(
                2 * self.watch_seconds, min((now - self.opened) / 2, REVIEW)
            ):
                self.watch = DelayWatch(now, gvt, events)
        elif delay < self.lookahead:
            self.change_to(0.0)
            self.watch_seconds *= 2
        elif now - self.opened >= save_interval(save_seconds, now - self.began):
            self.wants_barrier = True
            self.review(now, gvt, events, idle)

    def guess(self, now: float, gvt: float, events: int) -> float:
        """Return a lookahead just below the least delay, or 0 if that is too narrow."""
        lookahead = MARGIN * self.watch.floor()
        return lookahead if self.is_wide(lookahead, now, gvt, events) else 0.0

    def is_wide(self, lookahead: float, now: float, gvt: float, events: int) -> bool:
        """Return whether windows of this lookahead hold enough events, and enough work."""
        watch = self.watch
        if not (lookahead and watch.gvt < gvt < math.inf):
            return False
        windows = (gvt - watch.gvt) / lookahead
        return (
            events - watch.events > LEAST_EVENTS * self.workers * windows
            and now - watch.began > self.batch_seconds / 2 * windows
        )

    def review(self, now: float, gvt: float, events: int, idle: float) -> None:
        """Widen the windows if delays have grown, or give them up if they keep all waiting."""
        wider = MARGIN * self.watch.floor()
        if 2 * self.lookahead < wider < math.inf:
            self.lookahead = wider
        elif idle > MAX_IDLE and gvt > self.watch.gvt:
            self.note_failure(now)

    def change_to(self, lookahead: float) -> None:
        """Set the next lookahead, and ask for a barrier if it is new."""
        self.wants_barrier |= lookahead != self.lookahead
        self.lookahead = lookahead


def save_interval(save_seconds: float, age: float) -> float:
    """Return the seconds between saves, by Young's formula for checkpoint intervals.

    It assumes that a run fails or stops once in a few times its present age.
    """
    cost = save_seconds + 1e-3  # a barrier also makes the workers wait for each other
    return max(30 * cost, math.sqrt(8 * cost * age))
