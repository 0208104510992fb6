"""A birth-death swarm cleans an arena, and gets in its own way (Khaluf and Dorigo, 2016).

The arena's cells are LPs, which robots enter and leave through `ctx.states`.
"""

import math
from functools import partial
from typing import Any

import pdes

from ..birth_death.swarm import Nest, check_rates, pool_size
from . import report
from .arena import Arena, Cell, Cleaner
from .curve import measure_curve

__all__ = ["build", "measure_curve"]


def build(
    robots: int = 100,
    birth: float = 0.05,
    death: float = 0.1,
    power: float = 1.0,
    cells: int = 10,
    until: float | None = None,
) -> pdes.Model:
    """Robots clean a 4 x 4 m arena, but not while they avoid each other. They stop and wake others.

    Args:
        robots: The number active at first.
        birth: The rate, a second, at which each active robot wakes an idle one.
        death: The rate at which each active robot stops. With both rates 0, the count is fixed.
        power: What an active robot draws.
        cells: The number of cells along a side. Robots in one cell are avoiding each other.
        until: The horizon in seconds, which is needed if birth is not below death.
    """
    check_rates(robots, birth, death, power)
    if not 1 <= cells <= 1000:
        raise pdes.InputError(f"cells must be from 1 to 1,000, not {cells}.")
    pool = pool_size(robots, birth, death, math.inf if until is None else until)
    arena = Arena(first=1 + pool, side=cells)
    lps: list[Any] = [Nest(robots, pool, power)]
    lps += [Cleaner(birth, death, arena) for _ in range(pool)]
    lps += [Cell() for _ in range(cells**2)]
    known = arena, robots, birth, death
    return pdes.Model(lps, until, partial(report.summary, *known), partial(report.picture, *known))
