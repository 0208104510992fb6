"""What all the benchmarks of one invocation share: their settings."""

import timeit
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks.peers import LOOKAHEAD, LPS, MEAN, POPULATION
from pdes_models import phold

EVENTS_PER_TIME = LPS * POPULATION / (LOOKAHEAD + MEAN)


@dataclass
class Bench:
    rounds: int
    length: float  # 1 makes a sequential run last a second or two
    peer: str | None
    peer_name: str
    cimba_python: Path | None
    mpi_peers: list[tuple[str, str]]
    swarm_peer: str | None
    swarm_peer_name: str
    ant_peer: str | None
    ant_peer_name: str
    ant_configs: list[Path]
    map: Path | None
    cell_size: int

    def horizon(self, microseconds: float) -> float:
        """For standard PHOLD whose events take about this long."""
        return max(0.5, self.length * 1.5e6 / microseconds / EVENTS_PER_TIME)

    @cached_property
    def turns_per_microsecond(self) -> float:
        """Of PHOLD's `--work` loop, in plain Python on this machine."""
        node = phold.Node(1, 1, 0.0, 0.0, 1.0, work=200)
        seconds = sorted(timeit.repeat(node.labour, number=100, repeat=51))[25]
        return 200 * 100 / (1e6 * seconds)

    def turns(self, microseconds: float) -> int:
        return round(microseconds * self.turns_per_microsecond)
