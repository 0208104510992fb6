"""Seeds the random generators that a sweep's `build` may draw from, and notices its draws."""

import os
import pickle
import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pdes.state.hashing import hash_value
from pdes.state.libraries import GLOBAL_GENERATORS


class Generators:
    """The global generators of `random` and `numpy.random`, and some of the user's own.

    Forked workers inherit one state of each, so unseeded they would repeat each other's draws.
    """

    def __init__(self, own: Iterable[Any]) -> None:
        shared = GLOBAL_GENERATORS["random"], GLOBAL_GENERATORS["numpy.random"]
        self.all = list({id(each): each for each in (*shared, *own)}.values())

    def seed(self, seed: int, purpose: str) -> None:
        """Give each generator a stream that follows from a run's seed and from `purpose`."""
        for index, generator in enumerate(self.all):
            number = (hash_value((purpose, index)) + seed) % 2**32
            if isinstance(generator, np.random.RandomState):
                seed_legacy(generator, number)
            elif isinstance(generator, random.Random):
                generator.seed(number)
            else:  # a bit generator or a seed sequence, which has no other way
                generator.__init__(number)


def states_of(generators: Iterable[Any]) -> list[Any]:
    """Return a value that changes with any draw from these generators."""
    return [x.getstate() if isinstance(x, random.Random) else pickle.dumps(x) for x in generators]


def seed_legacy(generator: Any, number: int) -> None:
    """Seed a `RandomState`, whose own `seed` refuses all bit generators but its default."""
    try:
        generator.seed(number)
    except TypeError:
        generator.__init__(type(generator._bit_generator)(number))


@contextmanager
def keeping_global_states() -> Iterator[None]:
    """Put the global generators back after a block, since an MPI rank is the user's process."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


@contextmanager
def watching_entropy() -> Iterator[list[int]]:
    """Give a list that gains an item whenever a block takes randomness from the system.

    That is how `default_rng()`, `Random()`, `secrets` and `uuid4` start.
    """
    uses: list[int] = []
    urandom, seed = os.urandom, random.Random.seed

    def watched_urandom(size: int) -> bytes:
        uses.append(size)
        return urandom(size)

    def watched_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        uses.extend([0] * (a is None))
        seed(self, a, version)

    def install(read: Any, start: Any) -> None:
        os.urandom = random._urandom = read  # type: ignore[attr-defined]
        random.Random.seed = start  # type: ignore[method-assign]

    install(watched_urandom, watched_seed)
    try:
        yield uses
    finally:
        install(urandom, seed)
