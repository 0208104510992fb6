"""Stand-ins for the engine's judgement, which change the way of running at random points."""

import math
import random
from contextlib import contextmanager
from unittest import mock

LOOKAHEADS = (0.0, 0.0, 0.01, 0.25, 0.9, 1.0, 1.0, 3.0, math.inf)
WAYS = ("windowed_events", "safe_events", "sequential_events", "recoveries")


class FicklePolicy:
    """Guesses lookaheads blindly, and asks for barriers with the given odds at each GVT round."""

    def __init__(self, rng, odds, lookaheads=LOOKAHEADS):
        self.rng, self.odds, self.lookaheads = rng, odds, lookaheads
        self.lookahead, self.reports_to_barrier = rng.choice(lookaheads), 0

    @property
    def wants_barrier(self):
        """At once, and then never twice in a row, so that some events run between barriers."""
        self.reports_to_barrier -= 1
        return self.reports_to_barrier < 0

    def note_opening(self, *facts):
        self.lookahead = self.rng.choice(self.lookaheads)
        self.reports_to_barrier = 1 + self.rng.expovariate(self.odds)

    def note_failure(self, now):
        self.lookahead = 0.0

    def note_placement(self):
        pass

    def look(self, *facts):
        pass


class CountingPolicy(FicklePolicy):
    """Counts in `seen` what the stats do not show. `worker` is worker 0."""

    def __init__(self, rng, odds, lookaheads, worker, seen):
        super().__init__(rng, odds, lookaheads)
        self.worker, self.seen, self.recoveries = worker, seen, 0

    def note_opening(self, *facts):
        super().note_opening(*facts)
        before, self.recoveries = self.recoveries, self.worker.shared.counters["recoveries"]
        self.seen["failures while coasting"] += self.recoveries - before > 1

    def note_placement(self):
        self.seen["placements"] += 1


class FirmPolicy(FicklePolicy):
    """Asks at once for one lookahead, and for it again after each failure."""

    def __init__(self, lookahead):
        self.wanted = self.lookahead = lookahead
        self.opened_with = 0.0

    @property
    def wants_barrier(self):
        return self.opened_with != self.wanted

    def note_opening(self, lookahead, *facts):
        self.opened_with, self.lookahead = lookahead, self.wanted


class FickleScaler:
    """Ends legs with the given odds, and goes on with any number of workers."""

    speedup, is_machine_busy = math.inf, False

    def __init__(self, rng, most, odds):
        self.rng, self.most, self.odds = rng, most, odds
        self.count, self.speedups = most, {}

    def wants_change(self):
        if self.rng.random() >= self.odds:
            return False
        self.count = self.rng.choice([1, self.rng.randint(1, self.most)])
        return True

    def starts_alone(self):
        return self.most > 1 and self.rng.random() < self.odds / 2

    def may_discard(self):
        return self.count == 1 and self.rng.random() < 0.3

    def wants_workers(self, seconds, events):
        self.count = self.rng.randint(2, max(2, self.most))
        return self.rng.random() < 0.3

    def gather_seconds(self):
        return 0.0

    def note(self, *facts):
        pass

    begin_leg = start_afresh = note


@contextmanager
def judged_by(make_policy, make_scaler):
    """Runs on processes or ranks get `make_policy()` and `make_scaler(workers)` as their judges."""

    def policy(*facts):
        return make_policy()

    def scaler(most, cores, count, lps):
        return make_scaler(count)

    with (
        mock.patch("pdes.events.timewarp.config.LookaheadPolicy", policy),
        mock.patch("pdes.events.timewarp.engine.Scaler", scaler),
        mock.patch("pdes.events.timewarp.mpi.Scaler", scaler),
    ):
        yield


def firm(lookahead):
    """Runs on processes or ranks keep their workers, and this lookahead: 0 for no windows."""
    return judged_by(
        lambda: FirmPolicy(lookahead), lambda workers: FickleScaler(random.Random(0), workers, 0)
    )


@contextmanager
def fickle(seed, odds=0.2):
    """Runs on processes or ranks change their way at random, even within a few milliseconds."""
    rng = random.Random(seed)
    with (
        judged_by(lambda: FicklePolicy(rng, odds), lambda count: FickleScaler(rng, count, odds)),
        mock.patch("pdes.events.timewarp.lifecycle.Service.progress_period", return_value=3e-4),
    ):
        yield


def alone():
    """Runs on processes or ranks hand over to the sequential engine at once, and stay there."""

    def make_scaler(workers):
        scaler = FickleScaler(random.Random(0), 1, 1.0)
        scaler.may_discard = scaler.wants_workers = lambda *_: False
        return scaler

    return judged_by(lambda: FirmPolicy(0.0), make_scaler)


def kept_to(way, least):
    """Keep runs to the way that a count in their stats names. Remote delays are `least` or more."""
    if way == "sequential_events":
        return alone()
    return firm({"safe_events": 0.0, "windowed_events": least, "recoveries": 8 * least}[way])
