"""The graph of a sample of traffic: what a placement costs on it, and a cut of it by METIS."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# What crossing workers costs, in events. With no delay it also rules out windows, for all events.
DELAYED_COST, INSTANT_COST, TIME_WARP_COST = 0.5, 4.0, 1.25
WEIGHT_SUM = 1 << 26  # METIS takes whole numbers, and adds them in 32 bits


@dataclass(frozen=True)
class Sample:
    """Events and touches, each with the share of the work that it stands for."""

    senders: NDArray[np.int64]
    receivers: NDArray[np.int64]
    is_instant: NDArray[np.bool_]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, parts: list[tuple[Any, float]]) -> Self:
        """Make one from each worker's rows of traffic, and that worker's whole work."""
        rows = np.concatenate([rows for rows, _ in parts]).astype(np.int64)
        weights = [np.full(len(rows), work / max(1, len(rows))) for rows, work in parts]
        return cls(rows[:, 0], rows[:, 1], rows[:, 2] > 0, np.concatenate(weights))

    def joined(self, other: "Sample") -> "Sample":
        """Return a sample with the rows of both."""
        return Sample(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def pairs(self) -> NDArray[np.int64]:
        """Return a number for each row's two LPs, whichever sent."""
        ends = self.senders, self.receivers
        return np.minimum(*ends) << 32 | np.maximum(*ends)

    def crosses(self, owners: NDArray[np.int32]) -> NDArray[np.bool_]:
        """Return whether each row's two LPs are on different workers."""
        return owners[self.senders] != owners[self.receivers]

    def crossing_costs(self) -> NDArray[np.float64]:
        """Return what each row would cost if it crossed workers."""
        return self.weights * np.where(self.is_instant, INSTANT_COST, DELAYED_COST)

    def loads(self, owners: NDArray[np.int32], workers: int) -> NDArray[Any]:
        """Return each worker's share of the work."""
        return np.bincount(owners[self.receivers], self.weights, workers)

    def cost(self, owners: NDArray[np.int32], workers: int) -> float:
        """Return the time that the busiest worker would take over this traffic."""
        crosses = self.crosses(owners)
        time = self.loads(owners, workers).max() + self.crossing_costs()[crosses].sum() / workers
        return float(time * (TIME_WARP_COST if self.is_instant[crosses].any() else 1))


def partition(sample: Sample, owners: NDArray[np.int32], workers: int) -> NDArray[np.int32]:
    """Return owners with even loads and little traffic between them. An unseen LP stays."""
    import pymetis  # slow to import, and most runs do without

    lps, ends = np.unique([sample.senders, sample.receivers], return_inverse=True)
    senders, receivers = ends.reshape(2, -1)
    if len(lps) < workers:
        return owners
    is_edge = senders != receivers
    both_ways = [senders * len(lps) + receivers, receivers * len(lps) + senders]
    edges, index = np.unique([way[is_edge] for way in both_ways], return_inverse=True)
    costs = np.bincount(index.ravel(), np.tile(sample.crossing_costs()[is_edge], 2), len(edges))
    starts = np.searchsorted(edges, np.arange(len(lps) + 1) * len(lps))
    parts = pymetis.part_graph(
        workers,
        pymetis.CSRAdjacency(starts, edges % len(lps)),
        vweights=as_integers(np.bincount(receivers, sample.weights, len(lps))),
        eweights=as_integers(costs) if len(edges) else None,
        recursive=True,
        options=pymetis.Options(seed=1, ufactor=20),
    )[1]
    placed = owners.copy()
    placed[lps] = renumbered(np.asarray(parts), owners[lps], workers)
    return placed


def as_integers(weights: NDArray[Any]) -> NDArray[np.int64]:
    """Scale weights to the positive integers that METIS takes."""
    return 1 + (weights * (WEIGHT_SUM / (weights.sum() or 1))).astype(np.int64)


def renumbered(parts: NDArray[Any], owners: NDArray[Any], workers: int) -> NDArray[Any]:
    """Give each part to a worker that already has much of it, so that few LPs move."""
    overlaps = np.bincount(parts * workers + owners, minlength=workers**2).reshape(workers, workers)
    numbers = np.zeros(workers, np.int32)
    for _ in range(workers):
        part, worker = divmod(int(overlaps.argmax()), workers)
        numbers[part] = worker
        overlaps[part, :] = overlaps[:, worker] = -1
    return numbers[parts]
