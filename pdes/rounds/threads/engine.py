"""The compiled engine. A step runs as tasks on ranges of ids, and then its journals land."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pdes.rounds import merges
from pdes.rounds.compiler import frame
from pdes.rounds.compiler.needs import Births, Calls, Deposits, Fates, Merges, Needs
from pdes.rounds.compiler.program import Program
from pdes.rounds.crew import Crew
from pdes.rounds.directory import CLAIMS, PHASE, Step
from pdes.rounds.inbox import Inbox
from pdes.rounds.kinds import Kind, out_of_range
from pdes.rounds.population import Population
from pdes.rounds.roster import copy_rows
from pdes.rounds.schedule import Engine, Moment
from pdes.rounds.storage import Storage
from pdes.rounds.task import Task

WORTH_SHARING = 300e-6  # seconds of work: less is done before another thread would wake
RECORD_SECONDS = 15e-9  # to sort or to land one
MOVE_SECONDS = 4e-9


class Share(NamedTuple):
    """One task's members: the slots at an address or, for a phase of the cells, from `first`."""

    task: Any
    size: int
    slots: int
    records: int = 0
    first: int = 0


class Threads(Engine):
    def __init__(
        self, program: Program, populations: list[Population], crew: Crew, seed: int
    ) -> None:
        self.program, self.directory, self.crew = program, program.directory, crew
        self.populations = populations
        self.storage = storage = Storage(program, populations, crew.tasks, seed)
        self.rosters, self.journals, self.trails = storage.rosters, storage.journals, storage.trails
        self.tasks = [Task(memory, program.sites, crew) for memory in storage.frames]
        self.inboxes = [Inbox() for _ in self.tasks]
        self.seconds_each = dict.fromkeys(program.steps, 50e-9)
        self.waiting: set[Step] = set()
        self.steps_run = 0

    @property
    def stopped(self) -> bool:
        return any(task.stopped for task in self.tasks)

    def count_active(self, kind: Kind) -> int:
        return int(self.rosters[kind].active_count)

    def due(self) -> Step | None:
        return min(self.waiting, default=None)

    def end_round(self) -> None:
        for kind, roster in self.rosters.items():
            if 2 * roster.dead > self.storage.of[kind].count:
                self.storage.of[kind].compact()
                roster.start_over()
                self.storage.bind()

    def restore_trails(self, places: Any, values: Any) -> None:
        self.storage.make_room_for_trails(len(places), 0)
        self.trails.restore(places, values)

    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        population = self.populations[step.kind]
        shares = self.split(step, population) if step.stage == PHASE else self.sort(step)
        if step.stage == CLAIMS:
            accepted = self.storage.bidders.columns["<accepted>"]
            self.crew.share(
                lambda inbox: inbox.settle_claims(accepted), self.inboxes[: len(shares)]
            )
            return []
        needs, columns = self.program.steps[step], population.columns
        for kind in needs.listed:
            self.rosters[kind].list_cells()
        self.steps_run += 1
        header = moment.round, moment.repetition, moment.key, self.steps_run, 0
        self.storage.headers[: len(shares)] = header

        def work(share: Share) -> None:
            for name in needs.drafted:
                draft = columns[frame.draft_of(name)]
                copy_rows(draft, columns[name], share.slots, share.first, share.size)
            share.task.run(needs.entry, share.slots or share.first, share.records, share.size)
            if not isinstance(share.task.error, Exception | None):  # such as Ctrl-C
                raise share.task.error

        self.crew.share(work, shares)
        return self.land(
            needs, population, shares, moment.round, self.collect(step, moment, shares)
        )

    def cuts(self, seconds: float, total: int) -> list[tuple[int, int]]:
        """Ranges that make up `total`: one for each task, or fewer if the work is short."""
        tasks = min(self.crew.tasks, total)
        if seconds < 8 * WORTH_SHARING:  # each task costs a turn at the GIL
            tasks = min(tasks, self.crew.helpers + 1)
        if seconds < WORTH_SHARING or tasks < 2:
            return [(0, total)]
        return list(pairwise(total * index // tasks for index in range(tasks + 1)))

    def split(self, step: Step, population: Population) -> list[Share]:
        roster = self.rosters.get(population.kind)
        total = roster.active_count if roster else population.count
        cuts = zip(self.tasks, self.cuts(total * self.seconds_each[step], total), strict=False)
        if roster:
            return [Share(task, b - a, roster.active_address() + 4 * a) for task, (a, b) in cuts]
        return [Share(task, b - a, 0, 0, a) for task, (a, b) in cuts]

    def sort(self, step: Step) -> list[Share]:
        journal = self.journals[Calls(step)]
        roster = self.rosters.get(self.directory.kinds[step.kind])
        seconds = len(journal) * (RECORD_SECONDS + self.seconds_each.get(step, 0))
        parts = list(zip(self.inboxes, self.cuts(seconds, journal.parts), strict=False))
        self.crew.share(lambda part: part[0].fill(journal, *part[1], roster), parts)
        journal.clear()
        self.waiting.remove(step)
        pairs = zip(self.tasks, parts, strict=False)
        return [Share(task, inbox.count, *inbox.addresses()) for task, (inbox, _) in pairs]

    def collect(self, step: Step, moment: Moment, shares: list[Share]) -> list[Any]:
        """The tasks' output, or the error of the least id."""
        ids = self.populations[step.kind].columns.get("<id>")
        outputs, seconds, count = [], 0.0, 0
        for share in shares:
            task = share.task
            if task.error is not None:
                member = task.slot if ids is None else ids.item(task.slot)
                self.directory.locate(task.error, step, member, moment.round)
                vars(task.error)["_order"] = member  # of several ranks' errors, the least is raised
                raise task.error
            if task.outputs:
                outputs += [
                    (at if ids is None else ids.item(at), [item]) for at, item in task.outputs
                ]
                task.outputs = []
            seconds, count = seconds + task.seconds, count + share.size
        if count:
            self.seconds_each[step] = seconds / count
        return outputs

    def land(
        self,
        needs: Needs,
        population: Population,
        shares: list[Share],
        round: int,
        outputs: list[Any],
    ) -> list[Any]:
        """Returns the outputs that this process delivers."""
        written = [key for key in needs.journals if self.journals[key]]
        self.land_own(needs, population, shares, Fates(population.kind) in written)
        for key in written:
            match key:
                case Merges(kind, name):
                    self.land_merges(kind, name)
                case Births(kind):
                    self.land_births(kind)
                case Deposits():
                    self.land_deposits(round)
                case Calls(step):
                    self.waiting.add(step)
        if needs.bids:
            self.storage.bind_bidders(population)
        return outputs

    def land_own(
        self, needs: Needs, population: Population, shares: list[Share], fated: bool
    ) -> None:
        def publish(share: Share) -> None:
            for name in needs.drafted:
                column, draft = population.columns[name], population.columns[frame.draft_of(name)]
                copy_rows(column, draft, share.slots, share.first, share.size)

        if needs.drafted:
            self.crew.share(publish, shares)
        roster: Any = self.rosters.get(population.kind)
        woken = roster.decide(self.journals[Fates(population.kind)].take()) if fated else None
        if needs.moves or (fated and needs.dies):
            self.land_moves(roster, shares)
        if fated:
            roster.call_roll(woken)

    def land_moves(self, roster: Any, shares: list[Share]) -> None:
        movers = sum(share.size for share in shares)
        roster.expect_moves(movers)
        if roster.is_listed or movers * MOVE_SECONDS < WORTH_SHARING:
            for share in shares:
                roster.land(share.slots, share.size, False)
            return
        groups = [(share.slots, share.size) for share in shares]
        if roster.crowd_array is not None:
            # Scattered agents are numbered by cell, so most of a share's stay within its range.
            size, rests = len(roster.crowd_array), [np.empty(n + 1, np.int32) for _, n in groups]

            def land_within(index: int) -> None:
                cells = (size * (index + side) // len(groups) for side in (0, 1))
                left = roster.land_within(*groups[index], *cells, rests[index])
                groups[index] = rests[index].ctypes.data, left

            self.crew.share(land_within, range(len(groups)))
        self.crew.share(lambda group: roster.land(*group, len(groups) > 1), groups)

    def land_merges(self, kind: Kind, name: str) -> None:
        journal, column = self.journals[Merges(kind, name)], self.storage.of[kind].columns[name]

        def work(parts: tuple[int, int]) -> None:
            misfit = merges.land(journal, *parts, column)
            if misfit is not None:
                raise out_of_range(f"{kind.name}.{name}", column.dtype, misfit)

        self.crew.share(work, self.cuts(len(journal) * RECORD_SECONDS, journal.parts))
        journal.clear()

    def land_deposits(self, round: int) -> None:
        journal = self.journals[Deposits()]
        self.storage.make_room_for_trails(len(journal), round)
        parts = self.cuts(len(journal) * RECORD_SECONDS, journal.parts)
        self.crew.share(lambda cut: self.trails.land(journal, *cut, round), parts)
        journal.clear()

    def land_births(self, kind: Kind) -> None:
        cells, *words = self.journals[Births(kind)].take().T
        fields = {
            name: column.view(np.float64) if kind.defaults[name].dtype.kind == "f" else column
            for name, column in zip(kind.numbers, words, strict=False)
        }
        population = self.storage.of[kind]
        room = len(population.columns["<id>"])
        self.rosters[kind].welcome(population.append(cells, fields).start)
        self.storage.bind(moved=population.count > room)
