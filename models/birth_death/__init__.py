"""A swarm whose robots stop and wake each other at random (Khaluf and Dorigo, 2016)."""

import math
from functools import partial
from typing import Any

import pdes

from . import report
from .swarm import Nest, Robot, check_rates, pool_size

__all__ = ["build"]


def build(
    robots: int = 20,
    birth: float = 0.6,
    death: float = 1.0,
    power: float = 1.0,
    until: float | None = None,
) -> pdes.Model:
    """Active robots stop, and wake idle ones, at random, until none is active.

    Args:
        robots: The number active at first.
        birth: The rate at which each active robot wakes an idle one.
        death: The rate at which each active robot stops.
        power: What an active robot draws.
        until: The horizon, which is needed if birth is not below death.
    """
    check_rates(robots, birth, death, power)
    pool = pool_size(robots, birth, death, math.inf if until is None else until)
    lps: list[Any] = [Nest(robots, pool, power)]
    lps += [Robot(birth, death) for _ in range(pool)]
    rates = robots, birth, death
    return pdes.Model(lps, until, partial(report.summary, *rates), partial(report.picture, *rates))
