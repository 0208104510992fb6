"""Samples committed time against wall time, in bounded memory."""

import time

from pdes.output.progress import Report

MAX_SAMPLES = 512


class Timeline:
    """A progress function that keeps evenly spaced samples, and passes each call to `report`."""

    def __init__(self, report: Report, first: float) -> None:
        self.report, self.first, self.latest = report, first, first
        self.samples: list[tuple[float, float]] = []
        self.due = self.gap = 0.0
        self.furthest = first, 0

    def __call__(self, now: float, events: int) -> None:
        # A leg's workers start from no GVT, and a discarded leg's events are counted again.
        self.furthest = max(self.furthest[0], now), max(self.furthest[1], events)
        self.report(*self.furthest)
        if now > self.latest and (clock := time.perf_counter()) >= self.due:
            self.samples.append((clock, now))
            self.latest = now
            if len(self.samples) > MAX_SAMPLES:
                self.samples = self.samples[::2]
                self.gap = (clock - self.samples[0][0]) / len(self.samples)
            self.due = clock + self.gap

    def since(self, began: float, last: float) -> list[tuple[float, float]]:
        """Return pairs of seconds since `began` and committed time, which end at `last`."""
        samples = [(began, self.first), *self.samples, (time.perf_counter(), last)]
        return [(clock - began, min(now, last)) for clock, now in samples]
