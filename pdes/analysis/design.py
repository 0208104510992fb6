"""Inverts prediction: finds the birth rate, or the number of robots, that meets a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from pdes.analysis.series import Function
from pdes.analysis.swarm import Swarm, checked_amount
from pdes.errors import InputError, whole_number

Quantity = Literal["activity_time", "energy"] | Function

# Birth rates to try, as shares of the death rate. Totals grow fastest close to it.
SHARES = [*np.arange(0, 0.9, 0.02).tolist(), *(1 - 10 ** -np.arange(1, 12.5, 0.5)).tolist()]


def find_birth(
    quantity: Quantity,
    *,
    robots: int,
    death: float,
    at_least: float | None = None,
    at_most: float | None = None,
    probability: float | None = None,
    power: float = 1.0,
) -> float:
    """Find the lowest birth rate that gives `at_least`, or the highest that keeps `at_most`.

    Args:
        quantity: `"activity_time"`, `"energy"`, or a function of the count to integrate.
        robots: The number active at first.
        death: The rate at which each active robot stops. The answer is below it.
        at_least: The target, if it is a floor.
        at_most: The target, if it is a ceiling.
        probability: How surely to meet the target. By default it is met on average.
        power: What each active robot draws.

    Raises:
        InputError: If no birth rate meets the target. The message gives the reachable range.
    """
    target, death = (
        Target(quantity, at_least, at_most, probability, power),
        checked_amount("death", death),
    )
    births = [share * death for share in SHARES]
    among = f"birth rates from 0 up to the death rate, {death:g}"
    return target.search(lambda birth: Swarm(robots, birth, death), births, halve_rates, among)


def find_robots(
    quantity: Quantity,
    *,
    birth: float | Function,
    death: float | Function,
    at_least: float | None = None,
    at_most: float | None = None,
    probability: float | None = None,
    power: float = 1.0,
    most: int = 100_000,
) -> int:
    """Find the fewest robots that give `at_least`, or the most that keep `at_most`.

    `birth` and `death` are rates as in `Swarm`, and the other arguments are those of `find_birth`.
    The answer is from 1 to `most`.
    """
    target, most = (
        Target(quantity, at_least, at_most, probability, power),
        whole_number("most", most, 1),
    )
    sizes = sorted({*np.geomspace(1, most, 120).round().astype(int).tolist()})
    among = f"1 to {most:,} robots"
    return target.search(lambda robots: Swarm(robots, birth, death), sizes, halve_counts, among)


def halve_rates(low: float, high: float) -> float:
    """Return the middle of two rates, or `low` once they are as close as floats allow."""
    return (low + high) / 2 if high - low > 1e-15 * high + 1e-30 else low


def halve_counts(low: int, high: int) -> int:
    return (low + high) // 2


@dataclass(frozen=True)
class Target:
    """A floor or a ceiling on a quantity, to be met on average or with a probability."""

    quantity: Quantity
    at_least: float | None
    at_most: float | None
    probability: float | None
    power: float

    def __post_init__(self) -> None:
        if not callable(self.quantity) and self.quantity not in ("activity_time", "energy"):
            raise InputError(
                "The quantity is 'activity_time', 'energy' or a function of the count, "
                f"not {self.quantity!r}."
            )
        bounds = [bound for bound in (self.at_least, self.at_most) if bound is not None]
        if len(bounds) != 1 or not (isinstance(bounds[0], Real) and math.isfinite(bounds[0])):
            raise InputError("Give one finite target: either at_least or at_most.")
        if self.probability is not None and not 0 < self.probability < 1:
            raise InputError(f"probability must be between 0 and 1, not {self.probability}.")
        if self.probability is not None and callable(self.quantity):
            raise InputError("Only the activity time and the energy can be met with a probability.")

    def level(self, swarm: Swarm) -> float:
        """Return the mean, or the bound that the swarm keeps with the target's probability."""
        if callable(self.quantity):
            return swarm.expected(self.quantity)
        is_energy = self.quantity == "energy"
        if self.probability is None:
            return (
                swarm.expected_energy(self.power) if is_energy else swarm.expected_activity_time()
            )
        total = swarm.energy(self.power) if is_energy else swarm.activity_time()
        return total.quantile(self.probability if self.at_least is None else 1 - self.probability)

    def is_past(self, level: float) -> bool:
        """Tell whether a level has reached the floor, or broken the ceiling."""
        if self.at_least is not None:
            return level >= self.at_least
        return self.at_most is not None and level > self.at_most

    def search(
        self,
        swarm_with: Callable[[Any], Swarm],
        choices: Sequence[Any],
        halve: Callable[[Any, Any], Any],
        among: str,
    ) -> Any:
        """Find where the level first crosses the target: scan `choices`, and then bisect.

        Interference can make a level fall again, so bisection alone could miss the first crossing.
        """
        levels = []
        for choice in choices:
            levels.append(self.level(swarm_with(choice)))
            if self.is_past(levels[-1]):
                break
        else:
            if self.at_most is not None:
                return choices[-1]
            raise self.impossible(levels, among)
        if len(levels) == 1 and self.at_most is not None:
            raise self.impossible([*levels, self.level(swarm_with(choices[-1]))], among)
        low, high = choices[max(0, len(levels) - 2)], choices[len(levels) - 1]
        while (middle := halve(low, high)) not in (low, high):
            is_past = self.is_past(self.level(swarm_with(middle)))
            low, high = (low, middle) if is_past else (middle, high)
        return low if self.at_least is None else high

    def impossible(self, levels: list[float], among: str) -> InputError:
        """Make the error for a target that is outside the reachable `levels`."""
        name = "integral" if callable(self.quantity) else self.quantity.replace("_", " ")
        side, bound = ("most", self.at_most) if self.at_least is None else ("least", self.at_least)
        how = "on average" if self.probability is None else f"with probability {self.probability:g}"
        return InputError(
            f"The {name} cannot be at {side} {bound:g} {how}. With {among}, the reachable range "
            f"is {min(levels):.6g} to {max(levels):.6g}."
        )
