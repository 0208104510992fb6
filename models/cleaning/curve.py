"""The swarm's cleaning rate f(n), measured with a fixed number of robots."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from numpy.polynomial import Polynomial, polynomial

import pdes

SECONDS = 40.0  # of each measuring run


@dataclass(frozen=True)
class Curve:
    """Call it with a count for the fitted rate, in m² a second."""

    counts: Any
    rates: Any
    margins: Any
    """Half the width of each rate's 95% confidence interval."""
    cubic: Polynomial

    def __call__(self, count: int) -> float:
        """A cubic says nothing beyond its data, so there the last value holds."""
        return float(self.cubic(min(count, self.counts.max())))


def measure_curve(
    counts: Iterable[int] = (1, 5, *range(10, 151, 10)),
    replications: int = 30,
    *,
    cells: int = 10,
    seed: int = 0,
    workers: int = 1,
) -> Curve:
    """Sweep over `counts`, and fit a cubic through the origin."""
    from . import build

    fixed = {"birth": 0, "death": 0, "cells": cells}
    runs = pdes.sweep(
        build,
        {"robots": counts},
        replications,
        parameters=fixed,
        until=SECONDS,
        seed=seed,
        workers=workers,
    )
    if runs.failures:
        raise pdes.InputError(f"A measuring run failed: {runs.failures[0]['error']}")
    robots, rates = runs.summary["robots"], runs.summary["area"] / SECONDS
    if len(robots) < 3:
        raise pdes.InputError("A cubic through the origin needs three counts or more.")
    # A swarm stays at a count n for a time in proportion to 1 / n, so errors are weighed by that.
    cubic = Polynomial(polynomial.polyfit(robots, rates, [1, 2, 3], w=robots**-0.5))
    return Curve(robots, rates, runs.summary["area_high"] / SECONDS - rates, cubic)
