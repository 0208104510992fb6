"""Sums f(n) times the expected stay at n, over all counts, for linear rates.

Near the critical birth rate it has far too many terms to add, so its far tail is an integral.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from pdes.analysis.linear import Linear
from pdes.errors import InputError

Function = Callable[[int], float]

ADDED = 1 << 16  # terms past the starting count, before the rest is taken as smooth
DOUBLINGS = 200


def value_of(f: Function, count: int) -> float:
    """Call a user's function of the count. An overflow is infinite, and NaN is refused."""
    try:
        value = float(f(count))
    except OverflowError:
        return math.inf
    if math.isnan(value):
        raise InputError(f"The function of the count gives NaN at n = {count:,}.")
    return value


def expected_linear(rates: Linear, f: Function) -> float:
    """Return the expected integral of `f` over the activity time."""
    terms: list[float] = []
    size = 0.0
    for first in range(1, rates.robots + ADDED, 64):
        counts = range(first, first + 64)
        stays = rates.stays(np.array(counts, float)).tolist()
        new = [value_of(f, n) * stay for n, stay in zip(counts, stays, strict=True) if stay]
        terms += new
        added = sum(map(abs, new))
        size += added
        if size == math.inf:
            return next((term for term in new if math.isinf(term)), math.copysign(size, new[-1]))
        is_past = first > rates.robots and rates.birth < rates.death
        if is_past and (not stays[-1] or (stays[-1] < 1e-40 and added < 1e-17 * size)):
            return math.fsum(terms)
    return math.fsum(terms) + far_tail(rates, f, counts[-1] + 0.5, size)


def far_tail(rates: Linear, f: Function, start: float, size: float) -> float:
    """Integrate the terms from `start` on, in pieces that double in length.

    Pieces that never shrink make the sum infinite. `size` sets the absolute tolerance.
    """
    from scipy.integrate import IntegrationWarning, quad

    def term(x: float) -> float:
        stay, whole = rates.stays(np.array(x)).item(), int(x)
        low, high = (value_of(f, n) if stay else 0.0 for n in (whole, whole + 1))
        return stay * (low if low == high else low + (high - low) * (x - whole))

    total = piece = before = 0.0
    for doubling in range(DOUBLINGS):
        low, before = start * 2**doubling, piece
        with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
            piece, error = quad(term, low, 2 * low, epsabs=1e-12 * size, epsrel=1e-10)
        if not math.isfinite(piece):
            return math.copysign(math.inf, before or term(low))
        total, size = total + piece, size + abs(piece)
        if error > 1e-7 * size:
            raise InputError(
                f"The swarm may grow past {int(low):,} robots, where the function of the count "
                "is too irregular to sum."
            )
        if doubling > 40 and abs(piece) <= 1e-14 * size:
            return total
    ratio = piece / before if before else math.inf
    return total + piece * ratio / (1 - ratio) if ratio < 0.99 else math.copysign(math.inf, piece)
