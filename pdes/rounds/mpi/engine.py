"""The MPI engine: the thread engine on one rank's part of a world, with exchanges around a step.

Before a step it refreshes the halo and routes the calls. After it, it exchanges the journals, and
migrates the agents that crossed a border. The observer runs on rank 0.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from pdes.job import Job
from pdes.rounds.compiler.effects import Births, Calls, Deposits, Merges, StatusChanges, StepEffects
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.mpi import writes
from pdes.rounds.mpi.calls import CallRouter
from pdes.rounds.mpi.gather import GatheredWorld
from pdes.rounds.mpi.halo import HaloExchange
from pdes.rounds.mpi.partition import Partition
from pdes.rounds.observer import ObserverContext
from pdes.rounds.population import Population
from pdes.rounds.schedule import Moment
from pdes.rounds.steps import CLAIMS, HANDLER, PHASE, Step
from pdes.rounds.threads.engine import Chunk, ThreadEngine
from pdes.rounds.threads.pool import ThreadPool
from pdes.transport.collectives import Communicator

T = TypeVar("T")


class MpiEngine(ThreadEngine):
    """Runs one rank's part of each step, as a single task.

    Whether to exchange is decided from the step's compiled effects, so every rank decides alike.
    """

    def __init__(self, job: Job, pool: ThreadPool, communicator: Communicator) -> None:
        looks = any(effects.counted or effects.binned for effects in job.program.steps.values())
        by_id = job.model._cells.size == 1 and not looks
        self.communicator, self.partition = (
            communicator,
            Partition(job.model, communicator.rank, communicator.size, by_id),
        )
        super().__init__(job.program, self.partition.populate(job.seed, job.start), pool, job.seed)
        self.calls = CallRouter(communicator, self.partition, self.storage)
        self.halo = HaloExchange(communicator, self.partition, self.storage, self.calls.detach)
        self.gathered = GatheredWorld(communicator, self.partition, self)
        self.has_stopped = False
        self.add_counts(communicator.allgather(self.own_counts()))

    @property
    def whole_world(self) -> Any:
        return self.gathered

    @property
    def stopped(self) -> bool:
        return self.has_stopped

    @property
    def own_cells(self) -> range:
        return range(self.partition.low, self.partition.high)

    def own_counts(self) -> list[int]:
        """Count this rank's active cells, and its active agents of each kind."""
        return list(map(self.count_own, [self.registry.cells, *self.registry.agents]))

    def add_counts(self, counts: Sequence[list[int]]) -> None:
        """Sum the `own_counts` of all ranks."""
        kinds = self.registry.cells, *self.registry.agents
        self.active = dict(zip(kinds, np.sum(counts, axis=0).tolist(), strict=True))

    def count_active(self, kind: Kind) -> int:
        return int(self.active[kind])

    def on_root(self, action: Callable[[], T]) -> T | None:
        return self.gathered.run_on_root(lambda: (action(), None))[0]

    def observe(
        self, observer_ctx: ObserverContext, step: Step, moment: Moment, is_condition: bool
    ) -> tuple[bool, list[Any]]:
        """Run the observer's step on rank 0, and copy its fields and its answer to all ranks."""
        columns = self.populations[step.kind].columns

        def run() -> tuple[Any, Any]:
            answer, outputs = observer_ctx.run(step, moment, is_condition)
            return outputs, (answer, observer_ctx.stopped, columns)

        outputs, (answer, observer_ctx.stopped, values) = self.gathered.run_on_root(run)
        for name, column in columns.items():
            column[:] = values[name]
        return answer, outputs or []

    def restore_trails(self, places: Column, values: Column) -> None:
        near = self.partition.can_read(self.communicator.rank, places % self.partition.size)
        super().restore_trails(places[near], values[near])

    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        if step.stage != CLAIMS:
            self.halo.refresh(self.program.steps[step])
        if step.stage != PHASE:
            self.calls.route(step)
        outputs = super().run(step, moment)
        if step.stage == CLAIMS:
            self.calls.return_verdicts()
        return outputs

    def apply_writes(
        self,
        effects: StepEffects,
        population: Population,
        chunks: list[Chunk],
        round: int,
        outputs: list[Any],
    ) -> list[Any]:
        if effects.step.stage not in (PHASE, HANDLER):
            self.calls.return_verdicts()
        births = [key.kind for key in effects.journals if isinstance(key, Births)]
        movers = [population.kind] * (effects.moves or effects.dies)
        for kind in *movers, *births:  # beyond the halo, a cell's list cannot be followed
            self.agent_indexes[kind].invalidate_lists()
        key = StatusChanges(population.kind)
        self.apply_own_writes(
            effects, population, chunks, key in effects.journals and bool(self.journals[key])
        )
        self.halo.invalidate(population.kind, effects.written, bool(movers))
        if effects.bids:
            self.storage.bind_bidders(population)
        outputs = self.exchange_and_apply(effects, round, outputs)
        for kind in dict.fromkeys([population.kind] * effects.moves + births):
            self.halo.migrate_agents(kind)
        return outputs

    def exchange_and_apply(self, effects: StepEffects, round: int, outputs: list[Any]) -> list[Any]:
        """Exchange merged writes, deposits and births, and apply them.

        The same exchange carries the steps that are due, stops, counts and outputs. Returns the
        outputs of all ranks on rank 0, and none on the others.
        """
        keys = [key for key in effects.journals if not isinstance(key, Calls | StatusChanges)]
        routed = [writes.route(key, self.journals[key], self.partition) for key in keys]
        due = [
            key.step for key in effects.journals if isinstance(key, Calls) and self.journals[key]
        ]
        common = due, self.tasks[0].stopped, self.own_counts()
        answers = self.communicator.exchange(
            [
                (*common, [] if rank else outputs, [parts[rank] for _, parts in routed])
                for rank in range(self.communicator.size)
            ]
        )
        dues, stops, counts, outputs_by_rank, received = zip(*answers, strict=True)
        self.waiting.update(*dues)
        self.has_stopped = any(stops)
        self.add_counts(counts)
        for key, (drops, _), parts in zip(keys, routed, zip(*received, strict=True), strict=True):
            if isinstance(key, Births):
                self.apply_distributed_births(key.kind, list(parts))
                continue
            writes.merge_by_writer(
                self.journals[key], drops, [parts[peer] for peer in self.communicator.peers]
            )
            if isinstance(key, Merges):
                self.apply_merges(key.kind, key.name)
                self.halo.invalidate(key.kind, [key.name])
            elif isinstance(key, Deposits):
                self.apply_deposits(round)
        return sorted((item for own in outputs_by_rank for item in own), key=itemgetter(0))

    def apply_distributed_births(self, kind: Kind, parents: list[Column]) -> None:
        """Add this rank's newborns, with the ids that they would get on one machine."""
        population, total = self.storage.of[kind], sum(map(len, parents))
        first, born = population.count, population.born
        self.apply_births(kind)
        population.columns["<id>"][first : population.count] = born + writes.birth_order(
            parents, self.communicator.rank
        )
        population.born = born + total
        self.active[kind] += total
        self.storage.bind(moved=False)
