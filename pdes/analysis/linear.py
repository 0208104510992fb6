"""Gives closed forms for rates in proportion to the count, arranged so that nothing cancels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammaln, logsumexp, xlogy

from pdes.analysis.distribution import Floats


class Lineage(NamedTuple):
    """The descendants of one robot, some time on: none, or else a geometric number of them.

    Each complement is worked out on its own, since either side may be too small for `1 - x`.
    """

    extinct: float
    alive: float
    more: float  # given n or more, the chance of more than n
    no_more: float


@dataclass(frozen=True)
class Linear:
    """A birth-death chain in which each active robot has the same two rates."""

    robots: int
    birth: float
    death: float

    def lineage(self, time: float) -> Lineage:
        """Return the law of one robot's descendants at `time`."""
        gap = abs(self.death - self.birth)
        span, decay = time * float(exprel(-gap * time)), math.exp(-gap * time)
        scale = 1 + min(self.birth, self.death) * span
        alive, no_more = (decay, 1.0) if self.birth <= self.death else (1.0, decay)
        parts = self.death * span, alive, self.birth * span, no_more
        return Lineage(*(part / scale for part in parts))

    def transition(self, count: int, time: float) -> float:
        """Return the probability of one count at `time`.

        It is a sum of positive terms, one for each number of lineages that are still alive.
        """
        one, robots = self.lineage(time), self.robots
        if not count:
            return self.cdf(time)
        alive = np.arange(1, min(robots, count) + 1)
        survive = log_choose(robots, alive) + xlogy(alive, one.alive)
        survive += xlogy(robots - alive, one.extinct)
        grow = log_choose(count - 1, alive - 1) + xlogy(alive, one.no_more)
        return math.exp(logsumexp(survive + grow + xlogy(count - alive, one.more)))

    def extinction(self) -> float:
        return 1.0 if self.birth <= self.death else (self.death / self.birth) ** self.robots

    def stays(self, counts: Floats) -> Floats:
        """Return the expected time spent at each count. Between whole numbers it is smooth."""
        gap, fastest = abs(self.death - self.birth), max(self.birth, self.death)
        near = np.minimum(counts, self.robots)
        if not gap:
            return near / (counts * fastest)
        fall = -math.log1p(-gap / fastest) if gap < fastest else 1e4  # e ** -1e4 is 0
        against_drift = (counts if self.birth < self.death else self.robots) - near
        return -np.expm1(-fall * near) * np.exp(-fall * against_drift) / (counts * gap)

    def mean_robot_time(self, until: float) -> float:
        """Return the expected integral of the count up to `until`."""
        growth = self.birth - self.death
        if until == math.inf:
            return self.robots / -growth if growth < 0 else math.inf
        return self.robots * until * float(exprel(growth * until))

    # As a `Law`, this is the activity time.

    def pdf(self, x: float) -> float:
        one = self.lineage(x)
        others = all_extinct(one, self.robots - 1)
        return self.robots * others * self.death * one.alive * one.no_more

    def cdf(self, x: float) -> float:
        return all_extinct(self.lineage(x), self.robots)

    def quantile(self, p: float) -> float:
        if p >= self.extinction():
            return math.inf
        critical = 1 / (self.death * math.expm1(-math.log(p) / self.robots))
        gap = self.death - self.birth
        return math.log1p(gap * critical) / gap if gap else critical


def all_extinct(one: Lineage, lineages: int) -> float:
    """Return the probability that this many independent lineages have all ended."""
    return math.exp(lineages * math.log1p(-one.alive)) if one.alive < 0.5 else one.extinct**lineages


def log_choose(n: int, k: Floats | np.ndarray) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
