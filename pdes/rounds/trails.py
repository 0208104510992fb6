"""Trails: sparse layers of numbers over the cells, which fade. `pdes.rounds.decay` says how."""

import math
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any, Protocol

import numpy as np

from pdes.errors import InputError, ModelError, whole_number
from pdes.rounds.decay import after_deposit, strength_at
from pdes.rounds.kinds import Column
from pdes.state.hashing import hash_value, mix

MAX_PLACES = 2**36  # layers times cells


class Trails:
    """Layers of numbers over a world's cells that fade each round, such as pheromones.

    Agents add to them with `ctx.deposit`, and read them with `ctx.trail`. They cost memory only
    where they are above 0.

    Args:
        layers: The number of layers. Each has one strength for each cell, at first 0.
        decay: What a strength loses each round, on average. It stops at 0.
        fuzz: How much the loss varies, from 0 to 1. It is `decay` x (1 + `fuzz` x u), where the
            run's seed draws u, uniform in [-1, 1], once for each cell of each layer.
        most: The greatest strength. Deposits beyond it are lost.
    """

    def __init__(
        self, layers: int, decay: float = 0.0, fuzz: float = 0.0, most: float = math.inf
    ) -> None:
        self.layers = whole_number("layers", layers, 1, MAX_PLACES)
        limits = {"decay": (decay, 1e300), "fuzz": (fuzz, 1), "most": (most, math.inf)}
        for name, (value, limit) in limits.items():
            if not (isinstance(value, Real) and 0 <= float(value) <= limit):
                raise InputError(f"{name} must be a number from 0 to {limit:g}, not {value!r}.")
        self.decay, self.fuzz, self.most = float(decay), float(fuzz), float(most)


def trail_key(seed: int) -> int:
    """Return the key that, mixed with a place, gives that place's noise for `decay`."""
    return int(hash_value(("trails", seed)))


def require_trails(trails: Trails | None) -> Trails:
    if trails is None:
        raise ModelError("This world has no trails: give it World(..., trails=pdes.Trails(...)).")
    return trails


class TrailStore(Protocol):
    """An engine's storage of the trails, by *place*: layer x cells + cell."""

    def chunks(self, round: int, as_stored: bool = False) -> Iterator[tuple[Column, Column]]:
        """Yield arrays of the places that are above 0 and of their strengths, in no order.

        With `as_stored`, give the stored values instead of the strengths, for a checkpoint.
        """


class PlainStore:
    """The reference engine's trails: a dict from each place to its stored value."""

    def __init__(self, trails: Trails, seed: int) -> None:
        self.trails, self.key = trails, trail_key(seed)
        self.stored: dict[int, float] = {}

    def noise(self, place: int) -> int:
        return mix(place, self.key) >> 11

    def strength(self, place: int, round: int) -> float:
        stored, noise, trails = self.stored.get(place, 0.0), self.noise(place), self.trails
        return strength_at(stored, noise, trails.decay, trails.fuzz, trails.most, round)

    def deposit(self, place: int, amount: float, round: int) -> None:
        stored, noise, trails = self.stored.get(place, 0.0), self.noise(place), self.trails
        self.stored[place] = after_deposit(
            stored, amount, noise, trails.decay, trails.fuzz, trails.most, round
        )

    def chunks(self, round: int, as_stored: bool = False) -> Iterator[tuple[Column, Column]]:
        places = np.array(list(self.stored), np.int64)
        strengths = np.array([self.strength(place, round) for place in self.stored])
        values = np.array(list(self.stored.values())) if as_stored else strengths
        yield places[strengths > 0], values[strengths > 0]


class ListedStore:
    """The strengths of one round as plain arrays, which a pickled `TrailMap` holds."""

    def __init__(self, chunks: Iterable[tuple[Column, Column]]) -> None:
        self.listed = [(np.array(places), np.array(strengths)) for places, strengths in chunks]

    def chunks(self, round: int) -> Iterator[tuple[Column, Column]]:
        return iter(self.listed)


class TrailMap:
    """A read-only view of the trails in one round: `ctx.trails` and `Result.trails`."""

    def __init__(self, store: TrailStore, layers: int, cells: int, round: int) -> None:
        self._store, self._layers, self._cells, self._round = store, layers, cells, round

    def __getstate__(self) -> dict[str, Any]:
        """Replace the engine's store, which may hold addresses or a communicator, by arrays."""
        return {**vars(self), "_store": ListedStore(self._chunks())}

    def strongest(self, layers: Iterable[int] | None = None) -> Column:
        """Return each cell's greatest strength among some layers, by default all."""
        wanted: Any = np.full(self._layers, layers is None)
        wanted[[] if layers is None else list(layers)] = True
        image = np.zeros(self._cells)
        for places, strengths in self._chunks():
            numbers, cells = np.divmod(places, self._cells)
            np.maximum.at(image, cells, strengths * wanted[numbers])
        return image

    def _chunks(self) -> Iterator[tuple[Column, Column]]:
        return self._store.chunks(self._round)
