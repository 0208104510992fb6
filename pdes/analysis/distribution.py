"""Defines `Distribution`, the public view of a random total such as the activity time."""

import math
from collections.abc import Callable
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdes.errors import InputError

Floats = NDArray[np.float64]


class Law(Protocol):
    """The formulas behind a `Distribution`.

    They get only finite amounts above 0, and probabilities strictly within (0, 1).
    """

    def pdf(self, x: float) -> float: ...

    def cdf(self, x: float) -> float: ...

    def quantile(self, p: float) -> float: ...


class Distribution:
    """The distribution of a total, as `Swarm.activity_time` and `Swarm.energy` give it.

    Each method takes a number or an array. A swarm that never stops has an infinite total.
    """

    def __init__(self, law: Law, scale: float = 1.0) -> None:
        self._law, self._scale = law, scale

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Any: ...
    def pdf(self, x: Any) -> Any:
        """Return the probability density at `x`."""

        def density(amount: float) -> float:
            if not 0 <= amount < math.inf:
                return 0.0
            return self._law.pdf(max(amount / self._scale, 1e-300)) / self._scale

        return for_each(density, x)

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Any: ...
    def cdf(self, x: Any) -> Any:
        """Return the probability that the total is at most `x`."""

        def below(amount: float) -> float:
            if amount == math.inf:
                return 1.0
            return min(1.0, self._law.cdf(amount / self._scale)) if amount > 0 else 0.0

        return for_each(below, x)

    @overload
    def quantile(self, p: float) -> float: ...
    @overload
    def quantile(self, p: ArrayLike) -> Any: ...
    def quantile(self, p: Any) -> Any:
        """Return the amount that the total stays within, with probability `p`."""

        def amount(probability: float) -> float:
            if not 0 <= probability <= 1:
                raise InputError(f"A probability is from 0 to 1, not {probability}.")
            if probability in (0, 1):
                return math.inf if probability else 0.0
            return self._scale * self._law.quantile(probability)

        return for_each(amount, p)


def for_each(function: Callable[[float], float], values: ArrayLike) -> Any:
    """Apply a function to a number, or to each element of an array."""
    array = np.asarray(values, float)
    if np.isnan(array).any():
        raise InputError("Expected a number, not NaN.")
    results = np.array([function(value) for value in array.ravel().tolist()], float)
    return results.reshape(array.shape) if array.ndim else results.item()
