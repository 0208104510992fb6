"""The compiled engine on one rank's part of a world, with an exchange around each step."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from pdes.job import Job
from pdes.rounds.cluster import writes
from pdes.rounds.cluster.calls import Exchange
from pdes.rounds.cluster.housing import Housing
from pdes.rounds.cluster.territory import Territory
from pdes.rounds.cluster.whole import Whole
from pdes.rounds.compiler.needs import Births, Calls, Deposits, Fates, Merges, Needs
from pdes.rounds.crew import Crew
from pdes.rounds.directory import CLAIMS, HANDLER, PHASE, Step
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.observer import Watch
from pdes.rounds.population import Population
from pdes.rounds.schedule import Moment
from pdes.rounds.threads import Share, Threads
from pdes.transport.team import Team

T = TypeVar("T")


class Ranks(Threads):
    """Whether to exchange is decided from what the compiler found, so every rank decides alike."""

    def __init__(self, job: Job, crew: Crew, team: Team) -> None:
        by_id = job.model.space.size == 1 and not any(x.counted for x in job.program.steps.values())
        self.team, self.territory = team, Territory(job.model, team.rank, team.size, by_id)
        super().__init__(job.program, self.territory.populate(job.seed, job.start), crew, job.seed)
        self.calls = Exchange(team, self.territory, self.storage)
        self.housing = Housing(team, self.territory, self.storage, self.calls.detach)
        self.gathered = Whole(team, self.territory, self)
        self.has_stopped = False
        self.active = np.sum(team.share(self.count_own()), axis=0).tolist()

    @property
    def whole(self) -> Any:
        return self.gathered

    @property
    def stopped(self) -> bool:
        return self.has_stopped

    def count_own(self) -> list[int]:
        return [roster.active_count for roster in self.rosters.values()]

    def count_active(self, kind: Kind) -> int:
        return int(self.active[self.directory.agents.index(kind)])

    def alone(self, action: Callable[[], T]) -> T | None:
        return self.gathered.host(lambda: (action(), None))[0]

    def observe(
        self, watch: Watch, step: Step, moment: Moment, asks: bool
    ) -> tuple[bool, list[Any]]:
        columns = self.populations[step.kind].columns

        def run() -> tuple[Any, Any]:
            answer, outputs = watch.run(step, moment, asks)
            return outputs, (answer, watch.stopped, columns)

        outputs, (answer, watch.stopped, values) = self.gathered.host(run)
        for name, column in columns.items():
            column[:] = values[name]
        return answer, outputs or []

    def restore_trails(self, places: Column, values: Column) -> None:
        near = self.territory.can_read(self.team.rank, places % self.territory.size)
        super().restore_trails(places[near], values[near])

    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        if step.stage != CLAIMS:
            self.housing.refresh(self.program.steps[step])
        if step.stage != PHASE:
            self.calls.route(step)
        outputs = super().run(step, moment)
        if step.stage == CLAIMS:
            self.calls.return_verdicts()
        return outputs

    def split(self, step: Step, population: Population) -> list[Share]:
        low, high = self.territory.low, self.territory.high
        if population.kind.role == "cell":
            return [Share(self.tasks[0], high - low, 0, 0, low)]
        return super().split(step, population)

    def land(
        self,
        needs: Needs,
        population: Population,
        shares: list[Share],
        round: int,
        outputs: list[Any],
    ) -> list[Any]:
        if needs.step.stage not in (PHASE, HANDLER):
            self.calls.return_verdicts()
        births = [key.kind for key in needs.journals if isinstance(key, Births)]
        movers = [population.kind] * (needs.moves or needs.dies)
        for kind in *movers, *births:  # beyond the halo, a cell's list cannot be followed
            self.rosters[kind].unlist()
        fates = Fates(population.kind)
        self.land_own(
            needs, population, shares, fates in needs.journals and bool(self.journals[fates])
        )
        self.housing.outdate(population.kind, needs.written, bool(movers))
        if needs.bids:
            self.storage.bind_bidders(population)
        outputs = self.land_journals(needs, round, outputs)
        for kind in dict.fromkeys([population.kind] * needs.moves + births):
            self.housing.hand_over(kind)
        return outputs

    def land_journals(self, needs: Needs, round: int, outputs: list[Any]) -> list[Any]:
        """Returns the `outputs` of all on rank 0, and none on the others."""
        keys = [key for key in needs.journals if not isinstance(key, Calls | Fates)]
        addressed = [writes.address(key, self.journals[key], self.territory) for key in keys]
        due = [key.step for key in needs.journals if isinstance(key, Calls) and self.journals[key]]
        common = due, self.tasks[0].stopped, self.count_own()
        answers = self.team.exchange(
            [
                (*common, [] if rank else outputs, [parts[rank] for _, parts in addressed])
                for rank in range(self.team.size)
            ]
        )
        dues, stops, counts, told, parcels = zip(*answers, strict=True)
        self.waiting.update(*dues)
        self.has_stopped, self.active = any(stops), np.sum(counts, axis=0).tolist()
        for key, (drops, _), parts in zip(keys, addressed, zip(*parcels, strict=True), strict=True):
            if isinstance(key, Births):
                self.land_shared_births(key.kind, list(parts))
                continue
            writes.weave(self.journals[key], drops, [parts[peer] for peer in self.team.peers])
            if isinstance(key, Merges):
                self.land_merges(key.kind, key.name)
                self.housing.outdate(key.kind, [key.name])
            elif isinstance(key, Deposits):
                self.land_deposits(round)
        return sorted((item for own in told for item in own), key=itemgetter(0))

    def land_shared_births(self, kind: Kind, parents: list[Column]) -> None:
        population, total = self.storage.of[kind], sum(map(len, parents))
        first, born = population.count, population.born
        self.land_births(kind)
        population.columns["<id>"][first : population.count] = born + writes.birth_order(
            parents, self.team.rank
        )
        population.born = born + total
        self.active[self.directory.agents.index(kind)] += total
        self.storage.bind(moved=False)
