"""The whole world as rank 0 sees it, for the observer, a frame, a checkpoint or the result.

While rank 0 looks, the other ranks answer its requests. Nothing is gathered until it is asked for.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pdes.rounds.kinds import Column, Kind
from pdes.rounds.mpi.partition import Partition
from pdes.rounds.population import Columns, Population
from pdes.transport.collectives import Communicator


class GatheredWorld:
    """Stands for the populations and the trails of all ranks, within `run_on_root`."""

    def __init__(self, communicator: Communicator, partition: Partition, engine: Any) -> None:
        self.communicator, self.partition, self.engine = communicator, partition, engine
        self.populations: list[Any] = [
            each if each.kind.role == "observer" else DistributedPopulation(self, index, each)
            for index, each in enumerate(engine.populations)
        ]
        self.trails = engine.trails and self
        self.cache: dict[Any, Any] = {}

    def count_active(self, kind: Kind) -> int:
        return int(self.engine.count_active(kind))

    def run_on_root(self, action: Callable[[], tuple[Any, Any]]) -> tuple[Any, Any]:
        """Call `action` on rank 0, while the others answer `gather`.

        `action` returns a pair. Only rank 0 gets its first item, and all ranks get the second.
        """
        self.cache.clear()
        if self.communicator.is_root:
            own, common = action()
            self.communicator.from_root((None, common))
            return own, common
        request: Any = None
        while (request := self.communicator.from_root(request))[0]:
            self.communicator.to_root(getattr(self, request[0])(*request[1]))
        return None, request[1]

    def gather(self, method: str, *args: Any) -> list[Any]:
        """Call one of the `own_` methods on every rank, and return and cache their results."""
        if (method, args) not in self.cache:
            self.communicator.from_root((method, args))
            self.cache[method, args] = self.communicator.to_root(getattr(self, method)(*args))
        return self.cache[method, args]

    def own_rows(self, index: int, name: str, every: int) -> Column:
        """Return this rank's rows of a column, for the ids that are multiples of `every`."""
        population, partition = self.engine.populations[index], self.partition
        if population.kind.role == "cell":
            return population.columns[name][
                partition.low + -partition.low % every : partition.high : every
            ]
        return population.columns[name][: population.count][population.rows(every)]

    def own_trails(self, round: int, as_stored: bool) -> list[tuple[Column, Column]]:
        """Return the chunks of the trails in this rank's own cells."""
        chunks = self.engine.trails.chunks(round, as_stored)
        return [
            (x[own], y[own])
            for x, y in chunks
            for own in [self.partition.owns(x % self.partition.size)]
        ]

    def chunks(self, round: int, as_stored: bool = False) -> Iterator[tuple[Column, Column]]:
        """Yield all ranks' trails, as `TrailStore.chunks` does.

        `Result.trails` calls it after the run is over, and gets what was cached for the digest.
        """
        return (chunk for own in self.gather("own_trails", round, as_stored) for chunk in own)


class DistributedPopulation:
    """Stands for a population that is spread over the ranks."""

    def __init__(self, world: GatheredWorld, index: int, part: Population) -> None:
        self.world, self.index, self.part, self.kind = world, index, part, part.kind

    def column(self, name: str, every: int = 1) -> Column:
        """Gather one column from all ranks, in the order of ids."""
        parts = self.world.gather("own_rows", self.index, name, every)
        if name != "<id>":
            self.world.cache.pop(("own_rows", (self.index, name, every)))
        if self.kind.role == "cell":
            return np.concatenate(parts)
        if (key := (self.index, every)) not in self.world.cache:
            ids = np.concatenate(self.world.gather("own_rows", self.index, "<id>", every))
            self.world.cache[key] = np.argsort(ids, kind="stable")
        return np.concatenate(parts)[self.world.cache[key]]

    def living(self, every: int = 1, writeable: bool = True) -> Columns:
        return Columns(self.kind, lambda name: self.column(name, every), writeable)

    def saved(self) -> dict[str, Any]:
        return {
            "born": self.part.born,
            "columns": {x: self.column(x) for x in self.part.persistent},
        }
