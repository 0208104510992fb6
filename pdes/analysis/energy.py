"""Computes the distribution of the integral of the count, for linear rates.

On a clock that runs n times as fast while n robots are active, the count is a simple random walk.
The integral is the time that this walk takes to reach 0.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.polynomial.polynomial import polyval
from scipy.special import gammainccinv, gammaincinv, gammaln, hyp0f1

from pdes.analysis.distribution import Floats
from pdes.analysis.linear import Linear

NODES, WEIGHTS = leggauss(12)
# Debye's expansion of the Bessel function (DLMF 10.41.10): polynomials in (order / radius) ** 2.
DEBYE = (
    np.array([3, -5]) / 24,
    np.array([81, -462, 385]) / 1152,
    np.array([30375, -369603, 765765, -425425]) / 414720,
)
DEBYE_RADIUS = 400  # beyond it the expansion is good to 1e-11, and before it nothing overflows


class RobotTime:
    """The `Law` of the time that all robots together are active."""

    def __init__(self, rates: Linear) -> None:
        self.robots, self.birth, self.death = rates.robots, rates.birth, rates.death

    def log_pdf(self, x: Floats) -> Floats:
        """Return the logarithm of the density, by a series or by Debye's expansion.

        Even a scaled Bessel function underflows for thousands of robots and few births.
        """
        k, births, deaths = self.robots, self.birth * x, self.death * x
        radius = np.sqrt(k**2 + 4 * births * deaths)
        near = radius < DEBYE_RADIUS
        series = k * np.log(deaths) - gammaln(k + 1) - births - deaths
        series += np.log(hyp0f1(k + 1, np.where(near, births * deaths, 0)))
        drift = (self.death - self.birth) * x
        terms = (polyval((k / radius) ** 2, c) * radius**-n for n, c in enumerate(DEBYE, 1))
        debye = (k - drift) * (k + drift) / (radius + births + deaths) + np.log1p(sum(terms))
        debye += k * np.log(2 * deaths / (k + radius)) - np.log(2 * np.pi * radius) / 2
        return np.where(near, series, debye) + math.log(k) - np.log(x)

    def mass(self, low: Floats, high: Floats) -> Floats:
        """Integrate the density between each pair of logarithms of the robot time."""
        half = (high - low)[:, None] / 2
        logs = low[:, None] + half * (1 + NODES)
        return (np.exp(self.log_pdf(np.exp(logs)) + logs) * half) @ WEIGHTS

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """Logarithms of the integral, closer than the peak is wide, and the mass below each."""
        k, gap, pace = self.robots, abs(self.death - self.birth), self.birth + self.death
        least = max(gammaincinv(k, 1e-100), 1e-100) / pace  # it takes k steps or more
        most = 1e34 * k**2 / pace
        if gap:
            most = min(most, 4 * gammainccinv(k, 1e-20) * pace / gap**2)
        edges = np.arange(math.log(least), math.log(most) + 1, 0.5 / math.sqrt(k))
        return edges, np.concatenate([[0], np.cumsum(self.mass(edges[:-1], edges[1:]))])

    def below(self, log: float) -> float:
        """Return the probability that the logarithm of the robot time is under `log`."""
        edges, totals = self.table
        if not edges[0] < log < edges[-1]:
            return 0.0 if log <= edges[0] else float(totals[-1])
        panel = np.searchsorted(edges, log, "right") - 1
        return float(totals[panel] + self.mass(edges[panel : panel + 1], np.array([log]))[0])

    def pdf(self, x: float) -> float:
        return math.exp(self.log_pdf(np.array([min(x, 1e100)]))[0])

    def cdf(self, x: float) -> float:
        return self.below(math.log(x))

    def quantile(self, p: float) -> float:
        from scipy.optimize import brentq

        edges, totals = self.table
        if p >= totals[-1]:
            return math.inf
        return math.exp(brentq(lambda log: self.below(log) - p, edges[0], edges[-1], xtol=1e-14))
