"""Finds random generators that LPs bring with them, whose draws ignore the run's seed."""

import random
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from pdes.errors import warn
from pdes.kernel.global_draws import ADVICE
from pdes.kernel.outside import SCALARS
from pdes.state.constants import is_declared
from pdes.state.hashing import hash_value
from pdes.state.libraries import GLOBAL_GENERATORS
from pdes.state.paths import MAX_PATH_LENGTH, labelled_parts

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
GLOBAL = tuple(GLOBAL_GENERATORS.values())
# NumPy takes 128 bits from the system for a generator that is given no seed.
LEAST_SYSTEM_ENTROPY = 2**96
# A run looks at one LP of each class among so many, and at so many values in it.
SAMPLED_LPS, SAMPLED_VALUES = 1000, 100

Build = Callable[[list[int]], list[Any]]  # gives some LPs as they were before the run


def generators_in(state: Any, limit: int | None) -> dict[str, Any]:
    """Return the generators that a state holds, by path. It enters at most `limit` values."""
    found, seen, entered = {}, {id(state): state}, 0
    queue = deque([(type(state).__name__, state)])
    while queue and entered != limit:
        (path, value), entered = queue.popleft(), entered + 1
        for label, part in islice(labelled_parts(value), limit):
            if not (type(part) in SCALARS or id(part) in seen or is_declared(part)):
                seen[id(part)] = part
                if isinstance(part, GENERATORS):
                    found[path + label] = part
                else:
                    queue.append((path[:MAX_PATH_LENGTH] + label, part))
    return found


def entropy_of(generator: Any) -> Any:
    """Return what a NumPy generator was seeded with, or None if that is not kept."""
    bits = getattr(generator, "_bit_generator", generator)
    return getattr(getattr(bits, "seed_seq", None), "entropy", None)


def is_seeded_by_system(generator: Any) -> bool:
    entropy = entropy_of(generator)
    return isinstance(entropy, int) and entropy >= LEAST_SYSTEM_ENTROPY


def used_generators(
    lp: int, state: Any, build: Build, limit: int | None = None
) -> Iterator[tuple[str, bool]]:
    """Yield the path of each generator that an LP began with and drew from, and if it had no seed.

    A copy of a global generator, as in a frozen SciPy distribution, counts as having none.
    """
    held = {path: x for path, x in generators_in(state, limit).items() if x not in GLOBAL}
    for path, first in generators_in(build([lp])[0], limit).items() if held else ():
        if path in held and hash_value(held[path]) != hash_value(first):
            if is_seeded_by_system(first) and is_seeded_by_system(held[path]):
                yield path, True
            elif repr(entropy_of(first)) == repr(entropy_of(held[path])):  # no handler replaced it
                yield path, first in GLOBAL


def unseeded_message(path: str) -> str:
    return f"{path} is a generator of the LP's own, whose draws ignore the run's seed. {ADVICE}"


def warn_of_unseeded(states: Sequence[Any], build: Build) -> None:
    """Warn if a sample of a run's final states shows draws from a generator that had no seed."""
    sample = [*range(min(len(states), SAMPLED_LPS)), *range(len(states))[-1:]]
    for lp in {type(states[lp]): lp for lp in reversed(sample)}.values():
        for path, is_unseeded in used_generators(lp, states[lp], build, SAMPLED_VALUES):
            if is_unseeded:
                warn(unseeded_message(path))
                return
