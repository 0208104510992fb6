"""Chooses how many workers to use: fewer when more lose, and more again now and then.

A parallel leg is judged by the time that its committed events spent in their handlers, which is
about what one worker would have needed. What it loses against that adds up, and the leg ends once
the loss is worth the change. A sequential leg then shows how good that estimate was, which sets
`trust`. A later parallel leg is a *trial*, and each that fails doubles the wait for the next.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from pdes.result import NO_LOAD, Load
from pdes.transport.machine_load import has_second_core

# What an event costs the sequential engine beside its handler. Beyond so many LPs their records
# miss the cache, and it grows about as the square root of their number.
KERNEL_SECONDS, MAX_KERNEL_SECONDS, CACHED_LPS = 6e-8, 5e-7, 4000
# Handlers run slower among snapshots and messages than alone, so their time flatters the workers.
FIRST_TRUST, LEAST_TRUST, MAX_TRUST = 0.85, 0.5, 1.0
LEAST_LOSS = 0.04  # seconds: any change costs about as much
MAX_CREDIT = 0.2  # the share of a leg's time that its gains may offset, so that it outlives a lull
GATHER_OVER_INSTALL = 1.5  # collecting the LPs, against copying them
# A trial waits for this many times what the last one cost, and twice as long each time.
TRIAL_SPACING = 12
BUSY_SPACING = 4  # times as long again, while other programs leave no second core
CALIBRATION_SECONDS = 0.1
POOR_EFFICIENCY = 1 / 3
HOPELESS_SPEEDUP = 0.6
# On a busy machine, a model of this many LPs starts on one worker: a trial would cost too much.
MANY_LPS = 4000
INSTALL_SECONDS_PER_LP = 2e-6
START_POLLS = 10


class Scaler:
    """Estimates each leg's speed-up, and says when the leg should end.

    `count` is the number of workers for the running leg, or for the next once one is wanted. `most`
    is the number that the user asked for.
    """

    def __init__(self, most: int, cores: int, count: int, lps: int) -> None:
        self.most, self.cores, self.count, self.lps = most, cores, count, lps
        growth = math.sqrt(max(1.0, lps / CACHED_LPS))
        self.kernel_seconds = min(KERNEL_SECONDS * growth, MAX_KERNEL_SECONDS)
        self.trust = FIRST_TRUST
        self.trial_spacing = TRIAL_SPACING
        self.speedups: dict[int, float] = {}  # of the latest leg, by its number of workers
        self.last_parallel = count
        self.loads: Sequence[Load] = ()
        self.is_machine_busy = False  # when this leg or the last parallel one was to start
        self.begin_leg()

    def starts_alone(self) -> bool:
        """Return whether the first leg should be sequential, as other programs hold the cores."""
        self.is_machine_busy = not has_second_core(START_POLLS)
        if not self.is_machine_busy or self.lps < MANY_LPS:
            return False
        self.count = 1
        self.loads = [replace(NO_LOAD, installing=INSTALL_SECONDS_PER_LP * self.lps)]
        return True

    def begin_leg(self) -> None:
        """Clear the measurements, for a new parallel leg."""
        self.loads = ()
        self.merge_seconds = self.seconds = self.work = self.loss = 0.0
        self.speedup = 1.0  # lately
        self.event_seconds = 0.0  # lately, in the sequential engine, as estimated

    def start_afresh(self) -> None:
        """Forget the loss so far, since its cause has been mended."""
        self.loss = -LEAST_LOSS - self.gather_seconds()

    def note(self, loads: Sequence[Load], merge_seconds: float) -> None:
        """Take in each worker's totals for this leg, and the collector's time on output."""
        earlier = self.loads or [NO_LOAD] * len(loads)
        spans = [load.since(before) for load, before in zip(loads, earlier, strict=True)]
        seconds = max(sum(span.seconds for span in spans) / len(spans), 1e-9)
        speedup = (merge_seconds - self.merge_seconds) / seconds
        rate = 0.0
        for load, span in zip(loads, spans, strict=True):
            timed = span if span.in_handlers else load
            each = min(timed.in_handlers, timed.busy) / max(1, timed.count("processed"))
            kept = (span.count("processed") - span.count("rolled_back")) / max(span.seconds, 1e-9)
            speedup, rate = speedup + (each + self.kernel_seconds) * kept, rate + kept
        self.loads, self.merge_seconds = list(loads), merge_seconds
        self.seconds += seconds
        self.work += speedup * seconds
        least = min(self.loss, -MAX_CREDIT * self.seconds)
        self.loss = max(least, self.loss + seconds * (1 - self.trust * speedup))
        weight = min(1.0, seconds / min(self.seconds, CALIBRATION_SECONDS))
        self.speedup += weight * (speedup - self.speedup)
        if rate > 0:
            self.event_seconds += weight * (speedup / rate - self.event_seconds)

    def gather_seconds(self) -> float:
        """Return what it would take to collect all LPs from the workers."""
        return GATHER_OVER_INSTALL * sum(load.installing for load in self.loads)

    def change_seconds(self) -> float:
        """Return what it would take to end this leg and start another."""
        return LEAST_LOSS + 2 * self.gather_seconds()

    def may_discard(self) -> bool:
        """Return whether the leg has done less than it would cost to collect."""
        return self.count == 1 and self.work < self.gather_seconds()

    def wants_change(self) -> bool:
        """Record this parallel leg's speed-up, set `count`, and return whether it changed."""
        count = self.last_parallel = self.count
        self.speedups[count] = self.trust * self.work / self.seconds
        # A leg that only just loses may yet gain, so it may lose as much as a change would cost.
        is_hopeless = self.trust * self.speedup < HOPELESS_SPEEDUP
        allowed = LEAST_LOSS + self.gather_seconds() / (4 if is_hopeless else 1)
        if self.loss > allowed / (1 + self.is_machine_busy):
            self.count = 1
        elif self.seconds > self.trial_spacing / 4 * self.change_seconds():
            self.count = self.better_count()
        return self.count != count

    def better_count(self) -> int:
        """Return a number of workers that did better than this one, or is due for a trial."""
        count, speedups = self.count, self.speedups
        best = max(speedups, key=speedups.__getitem__)
        if speedups[best] > 1.15 * speedups[count]:
            return best
        if self.seconds < self.trial_spacing * self.change_seconds() and best != self.most:
            # It is too early to try the full count again, so treat it as tried.
            speedups = {**speedups, min(self.cores, self.most): 0.0}
        # Handlers that wait, for a file or a device, need no core.
        waits = sum(load.in_handlers - 1.5 * load.cpu for load in self.loads) > 0
        more = self.most if waits else min(2 * count, self.cores, self.most)
        if count > 2 and self.speedups[count] < POOR_EFFICIENCY * count:
            trial = max(2, min(count // 2, self.cores))
        else:
            trial = max(more, count)
        if trial in speedups and self.seconds < 4 * self.trial_spacing * self.change_seconds():
            return count
        self.trial_spacing *= 1 + (trial in speedups and trial != count)
        return trial

    def wants_workers(self, seconds: float, events: int) -> bool:
        """Return whether a sequential leg should give way to workers. If so, set `count`.

        The first call after `CALIBRATION_SECONDS` also sets `trust`.
        """
        if seconds < CALIBRATION_SECONDS or not events:
            return False
        if self.event_seconds:
            trust = seconds / events / self.event_seconds
            self.trust, self.event_seconds = min(max(trust, LEAST_TRUST), MAX_TRUST), 0.0
        was_wrong = self.trust * self.speedup > 1.1
        cost = self.change_seconds() + max(self.loss, 0.0)
        wait = self.trial_spacing * cost
        if seconds < wait / (8 if was_wrong or self.is_machine_busy else 1):
            return False
        is_busy = not has_second_core()
        if is_busy and seconds < BUSY_SPACING * wait:
            return False
        was_wrong, self.is_machine_busy = was_wrong or self.is_machine_busy > is_busy, is_busy
        if self.seconds < seconds:  # or else the workers paid for long, and soon may again
            self.trial_spacing *= 2
        most = max(2, min(self.cores, self.most))
        fewer = min(self.last_parallel // 2, most)
        self.count = self.last_parallel if was_wrong else fewer if fewer > 1 else most
        return True
