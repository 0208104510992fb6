"""Defines `Swarm`: a swarm's rates, and all that follows from them."""

import math
from numbers import Real
from typing import Any

import numpy as np

from pdes.analysis.distribution import Distribution
from pdes.analysis.energy import RobotTime
from pdes.analysis.general import General
from pdes.analysis.linear import Linear
from pdes.analysis.series import Function, expected_linear
from pdes.errors import InputError, whole_number

MAX_ROBOTS = 1_000_000


class Swarm:
    """A swarm whose number of active robots is a birth-death process. It ends when none is.

    A rate is a number, for each active robot, or a function that gives the whole swarm's rate when
    n are active. An infinite expectation is `math.inf`.

    Args:
        robots: The number active at first.
        birth: The rate at which idle robots are woken.
        death: The rate at which active robots stop.
    """

    def __init__(self, robots: int, birth: float | Function, death: float | Function) -> None:
        self.robots = whole_number("robots", robots, 1, MAX_ROBOTS)
        self.birth = birth if callable(birth) else checked_amount("birth", birth, may_be_zero=True)
        self.death = death if callable(death) else checked_amount("death", death)
        self._rates: Linear | General
        if callable(self.birth) or callable(self.death):
            self._rates = General(self.robots, swarm_rate(self.birth), swarm_rate(self.death))
        else:
            self._rates = Linear(self.robots, self.birth, self.death)

    def __repr__(self) -> str:
        return f"Swarm(robots={self.robots}, birth={self.birth!r}, death={self.death!r})"

    def expected(self, f: Function) -> float:
        """Return the expected integral of `f(n)` over time, while n > 0 robots are active."""
        rates = self._rates
        return expected_linear(rates, f) if isinstance(rates, Linear) else rates.expected(f)

    def expected_activity_time(self, until: float = math.inf) -> float:
        """Return the expected time for which any robot is active, counted up to `until`."""
        if checked_horizon(until) == math.inf:
            return self.expected(lambda n: 1)
        return integral(lambda time: 1 - self._rates.cdf(time), until)

    def expected_energy(self, power: float = 1.0, until: float = math.inf) -> float:
        """Return the expected energy used up to `until`, if each active robot draws `power`."""
        power, until, rates = checked_amount("power", power), checked_horizon(until), self._rates
        if isinstance(rates, Linear):
            return power * rates.mean_robot_time(until)
        if until == math.inf:
            return power * rates.expected(lambda n: n)
        return power * integral(lambda time: mean_of(rates.evolve(time)), until)

    def activity_time(self) -> Distribution:
        """Return the distribution of the time until no robot is active."""
        return Distribution(self._rates)

    def energy(self, power: float = 1.0) -> Distribution:
        """Return the distribution of the energy used, if each active robot draws `power`."""
        rates = self._rates
        law = RobotTime(rates) if isinstance(rates, Linear) else rates.by_robot_time()
        return Distribution(law, checked_amount("power", power))

    def probability(self, count: int, time: float) -> float:
        """Return the probability that `count` robots are active at `time`."""
        time = checked_amount("time", time, may_be_zero=True)
        return self._rates.transition(whole_number("count", count, 0), time)

    def extinction(self) -> float:
        """Return the probability that the activity ever ends."""
        return self._rates.extinction()


def checked_amount(name: str, value: Any, may_be_zero: bool = False) -> float:
    """Return `value` as a positive finite float, or raise an `InputError` that names it."""
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf and (value or may_be_zero)):
        least = "0 or more" if may_be_zero else "above 0"
        raise InputError(f"{name} must be a finite number, {least}, not {value!r}.")
    return float(value)


def checked_horizon(until: float) -> float:
    return until if until == math.inf else checked_amount("until", until, may_be_zero=True)


def swarm_rate(rate: float | Function) -> Function:
    """Return a rate as a function that gives the whole swarm's rate from the count."""
    return rate if callable(rate) else lambda count: rate * count


def mean_of(probabilities: Any) -> float:
    return float(probabilities @ np.arange(len(probabilities)))


def integral(function: Any, until: float) -> float:
    """Integrate from 0 to `until`. The break points find an activity that ends long before it."""
    from scipy.integrate import quad

    points = until * 0.125 ** np.arange(1, 16)
    return float(quad(function, 0, until, points=points, limit=200)[0]) if until else 0.0
