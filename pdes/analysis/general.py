"""Solves a chain with any rates, truncated at a count that doubles until it has no effect."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdes.analysis.distribution import Floats
from pdes.analysis.series import Function, value_of
from pdes.errors import InputError

MAX_COUNT = 1 << 18  # past the starting count
MAX_STEPS = 2e9  # states times jumps, for one time-dependent answer
FAR = 1 << 40


@dataclass(frozen=True)
class General:
    """A birth-death chain whose rates are functions of the count."""

    robots: int
    birth: Function
    death: Function

    def truncations(self) -> Iterator[tuple[list[float], list[float]]]:
        """Yield ever longer lists of the rates at 1, 2, and so on. The last birth rate may be 0."""
        births: list[float] = []
        deaths: list[float] = []
        room = 32
        while room <= MAX_COUNT:
            for count in range(len(births) + 1, self.robots + room + 1):
                births.append(value_of(self.birth, count))
                deaths.append(value_of(self.death, count))
                if not (0 <= births[-1] < math.inf and 0 < deaths[-1] < math.inf):
                    raise InputError(
                        f"At n = {count:,} the birth rate is {births[-1]} and the death rate "
                        f"{deaths[-1]}. The first must be 0 or more, and the second above 0."
                    )
                if count >= self.robots and not births[-1]:
                    yield births, deaths
                    return
            yield births, deaths
            room *= 2

    def descend(self, births: list[float], deaths: list[float], f: Function) -> tuple[float, float]:
        """Return the integral of `f` until the count reaches 0 or passes the truncation.

        The second result is the chance that it passes. Each count's share is that of the way from
        it to the count below.
        """
        share, passes, shares = 0.0, 1.0, []
        for count in range(len(births), 0, -1):
            birth = births[count - 1]
            leaving = deaths[count - 1] + birth * passes
            share = (value_of(f, count) + (birth * share if birth else 0.0)) / leaving
            passes *= birth / leaving
            if count <= self.robots:
                shares.append((share, passes))
        total = passed = 0.0
        for share, passes in shares:
            total += (1 - passed) * share if passed < 1 else 0.0
            passed += (1 - passed) * passes
        return total, passed

    def expected(self, f: Function) -> float:
        """Return the expected integral of `f`, extrapolated if no truncation is long enough."""
        totals = []
        for births, deaths in self.truncations():
            total, passed = self.descend(births, deaths, f)
            totals.append(total)
            if not births[-1] or math.isinf(total):
                return total
            if len(totals) > 1 and passed < 1e-40 and math.isclose(*totals[-2:], rel_tol=1e-13):
                return total
        before, last = np.diff(totals[-3:]).tolist()
        if abs(last) <= 1e-12 * abs(total):
            return total
        if 0 < value_of(self.birth, FAR) < (1 - 1e-10) * value_of(self.death, FAR) and passed:
            raise too_large("Give linear rates as numbers, which have no such limit.")
        ratio = last / before if before else math.inf
        return total + last * ratio / (1 - ratio) if ratio < 0.9 else math.copysign(math.inf, last)

    def extinction(self) -> float:
        """Return the chance of ending, which is the expected number of deaths at a count of 1."""
        return min(1.0, self.expected(lambda count: self.death(1) if count == 1 else 0.0))

    def evolve(self, time: float) -> Floats:
        """Return the probability of each count at `time`, from 0 up as far as there is any."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import expm_multiply

        for births, deaths in self.truncations():
            up, down = np.array([0.0, *births]), np.array([0.0, *deaths])
            if len(up) * time * (up + down).max() > MAX_STEPS:
                break
            generator = diags_array([up[:-1], -up - down, down[1:]], offsets=[-1, 0, 1])
            start = np.zeros(len(up))
            start[self.robots] = 1
            probabilities = expm_multiply(time * generator.tocsr(), start)
            if probabilities.sum() > 1 - 1e-10 or not births[-1]:
                return probabilities.clip(min=0)
        raise too_large(f"Ask about a time before {time:g}, or give linear rates as numbers.")

    def transition(self, count: int, time: float) -> float:
        """Return the probability of one count at `time`."""
        return float(self.evolve(time)[count : count + 1].sum())

    def by_robot_time(self) -> "General":
        """Return the same chain, on a clock that counts the time of each active robot."""
        return General(self.robots, lambda n: self.birth(n) / n, lambda n: self.death(n) / n)

    # As a `Law`, this is the activity time.

    def pdf(self, x: float) -> float:
        return self.death(1) * self.transition(1, x)

    def cdf(self, x: float) -> float:
        return self.transition(0, x)

    def quantile(self, p: float) -> float:
        from scipy.optimize import brentq

        if p >= self.extinction():
            return math.inf
        high = 1 / self.death(1)
        while self.cdf(high) < p:
            high *= 2
        return brentq(lambda x: self.cdf(x) - p, 0, high, rtol=1e-10)


def too_large(advice: str) -> InputError:
    return InputError(f"With these rates, there are too many counts or steps to follow. {advice}")
