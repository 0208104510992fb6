"""Stand-ins for the engine's judgement, which change the way of running at random points."""

import math

LOOKAHEADS = (0.0, 0.0, 0.01, 0.25, 0.9, 1.0, 1.0, 3.0, math.inf)


class FicklePolicy:
    """Guesses lookaheads blindly, and asks for barriers with the given odds at each GVT round."""

    def __init__(self, rng, odds):
        self.rng, self.odds = rng, odds
        self.lookahead, self.is_fresh = rng.choice(LOOKAHEADS), True

    @property
    def wants_barrier(self):
        """Never twice in a row, so that some events run between barriers."""
        was_fresh, self.is_fresh = self.is_fresh, False
        return not was_fresh and self.rng.random() < self.odds

    def note_opening(self, *facts):
        self.lookahead, self.is_fresh = self.rng.choice(LOOKAHEADS), True

    def note_failure(self, now):
        self.lookahead = 0.0

    def note_placement(self):
        pass

    def look(self, *facts):
        pass


class FickleScaler:
    """Ends legs with the given odds, and goes on with any number of workers."""

    speedup = math.inf

    def __init__(self, rng, most, odds):
        self.rng, self.most, self.odds = rng, most, odds
        self.count, self.speedups = most, {}

    def wants_change(self):
        if self.rng.random() >= self.odds:
            return False
        self.count = self.rng.choice([1, self.rng.randint(1, self.most)])
        return True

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
