"""The thread engine: runs each compiled step as parallel tasks, then applies their writes.

1. Split the step's members, or its sorted calls, into chunks: ranges of ids, one for each task.
2. Run the tasks. A member writes its own fields in place, or to a back buffer if others read them
   in this step. Every other write is appended to a journal.
3. Apply the back buffers, moves and journals, in parallel over ranges of targets. Journals of calls
   stay as they are, and make their steps due.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.effects import Births, Calls, Deposits, Merges, StatusChanges, StepEffects
from pdes.rounds.compiler.program import CompiledWorld
from pdes.rounds.kinds import Kind, out_of_range
from pdes.rounds.population import Population
from pdes.rounds.schedule import Moment, RoundEngine
from pdes.rounds.steps import CLAIMS, PHASE, Step
from pdes.rounds.threads import merges
from pdes.rounds.threads.agent_index import copy_rows
from pdes.rounds.threads.inbox import Inbox
from pdes.rounds.threads.pool import ThreadPool
from pdes.rounds.threads.storage import Storage
from pdes.rounds.threads.task import Task

MIN_PARALLEL_SECONDS = 300e-6  # seconds of work: less is done before another thread would wake
RECORD_SECONDS = 15e-9  # to sort or to apply one
MOVE_SECONDS = 4e-9


class Chunk(NamedTuple):
    """One task's part of a step: `size` members or calls.

    `slots` is the address of their slots, and `records` that of the calls. A phase of the cells has
    neither, and runs on the cells from `first`.
    """

    task: Any
    size: int
    slots: int
    records: int = 0
    first: int = 0


class ThreadEngine(RoundEngine):
    """Runs a `CompiledWorld` on a thread pool."""

    def __init__(
        self, program: CompiledWorld, populations: list[Population], pool: ThreadPool, seed: int
    ) -> None:
        self.program, self.registry, self.pool = program, program.registry, pool
        self.populations = populations
        self.storage = storage = Storage(program, populations, pool.tasks, seed)
        self.agent_indexes, self.journals, self.trails = (
            storage.agent_indexes,
            storage.journals,
            storage.trails,
        )
        self.tasks = [Task(memory, program, pool) for memory in storage.frames]
        self.inboxes = [Inbox() for _ in self.tasks]
        self.seconds_per_member = dict.fromkeys(program.steps, 50e-9)
        self.waiting: set[Step] = set()
        self.steps_run = 0

    @property
    def stopped(self) -> bool:
        return any(task.stopped for task in self.tasks)

    def count_active(self, kind: Kind) -> int:
        return int(self.agent_indexes[kind].active_count)

    def next_step(self) -> Step | None:
        return min(self.waiting, default=None)

    def end_round(self) -> None:
        """Compact each population of which more than half is dead."""
        for kind, agent_index in self.agent_indexes.items():
            if 2 * agent_index.dead_count > self.storage.of[kind].count:
                self.storage.of[kind].compact()
                agent_index.rebuild()
                self.storage.bind()

    def restore_trails(self, places: Any, values: Any) -> None:
        self.storage.reserve_trail_blocks(len(places), 0)
        self.trails.restore(places, values)

    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        population = self.populations[step.kind]
        chunks = (
            self.split_phase(step, population) if step.stage == PHASE else self.fill_inboxes(step)
        )
        if step.stage == CLAIMS:
            accepted = self.storage.bidders.columns["<accepted>"]
            self.pool.parallel_for(
                lambda inbox: inbox.settle_claims(accepted), self.inboxes[: len(chunks)]
            )
            return []
        effects, columns = self.program.steps[step], population.columns
        for kind in effects.listed:
            self.agent_indexes[kind].build_cell_lists()
        self.steps_run += 1
        # The frame's ROUND, REPETITION, KEY, SERIAL and LAST_BIDDER: see `compiler.offsets`.
        header = moment.round, moment.repetition, moment.key, self.steps_run, 0
        self.storage.headers[: len(chunks)] = header

        def work(chunk: Chunk) -> None:
            for name in effects.double_buffered:
                back = columns[offsets.back_buffer(name)]
                copy_rows(back, columns[name], chunk.slots, chunk.first, chunk.size)
            chunk.task.run(effects.entry, chunk.slots or chunk.first, chunk.records, chunk.size)
            if not isinstance(chunk.task.error, Exception | None):  # such as Ctrl-C
                raise chunk.task.error

        self.pool.parallel_for(work, chunks)
        return self.apply_writes(
            effects, population, chunks, moment.round, self.collect(step, moment, chunks)
        )

    def task_ranges(self, seconds: float, total: int) -> list[tuple[int, int]]:
        """Split `range(total)` into a range for each task, or fewer if the `seconds` are few."""
        tasks = min(self.pool.tasks, total)
        if seconds < 8 * MIN_PARALLEL_SECONDS:  # each task costs a turn at the GIL
            tasks = min(tasks, self.pool.helpers + 1)
        if seconds < MIN_PARALLEL_SECONDS or tasks < 2:
            return [(0, total)]
        return list(pairwise(total * index // tasks for index in range(tasks + 1)))

    def split_phase(self, step: Step, population: Population) -> list[Chunk]:
        """Split the active agents, or the cells, into chunks."""
        agent_index = self.agent_indexes.get(population.kind)
        total = agent_index.active_count if agent_index else population.count
        ranges = zip(
            self.tasks, self.task_ranges(total * self.seconds_per_member[step], total), strict=False
        )
        if agent_index:
            return [
                Chunk(task, b - a, agent_index.active_address() + 4 * a) for task, (a, b) in ranges
            ]
        return [Chunk(task, b - a, 0, 0, a) for task, (a, b) in ranges]

    def fill_inboxes(self, step: Step) -> list[Chunk]:
        """Sort the calls that wait for a step into inboxes, and return a chunk for each."""
        journal = self.journals[Calls(step)]
        agent_index = self.agent_indexes.get(self.registry.kinds[step.kind])
        seconds = len(journal) * (RECORD_SECONDS + self.seconds_per_member.get(step, 0))
        parts = list(zip(self.inboxes, self.task_ranges(seconds, journal.parts), strict=False))
        self.pool.parallel_for(lambda part: part[0].fill(journal, *part[1], agent_index), parts)
        journal.clear()
        self.waiting.remove(step)
        pairs = zip(self.tasks, parts, strict=False)
        return [Chunk(task, inbox.count, *inbox.addresses()) for task, (inbox, _) in pairs]

    def collect(self, step: Step, moment: Moment, chunks: list[Chunk]) -> list[Any]:
        """Return the tasks' outputs, or raise the error of the least id. Note the step's cost."""
        ids = self.populations[step.kind].columns.get("<id>")
        outputs, seconds, count = [], 0.0, 0
        for chunk in chunks:
            task = chunk.task
            if task.error is not None:
                member = task.slot if ids is None else ids.item(task.slot)
                self.registry.locate(task.error, step, member, moment.round)
                vars(task.error)["_order"] = member  # of several ranks' errors, the least is raised
                raise task.error
            if task.outputs:
                outputs += [
                    (at if ids is None else ids.item(at), [item]) for at, item in task.outputs
                ]
                task.outputs = []
            seconds, count = seconds + task.seconds, count + chunk.size
        if count:
            self.seconds_per_member[step] = seconds / count
        return outputs

    def apply_writes(
        self,
        effects: StepEffects,
        population: Population,
        chunks: list[Chunk],
        round: int,
        outputs: list[Any],
    ) -> list[Any]:
        """Apply all that a step wrote, and return the outputs that this process delivers."""
        written = [key for key in effects.journals if self.journals[key]]
        self.apply_own_writes(
            effects, population, chunks, StatusChanges(population.kind) in written
        )
        for key in written:
            match key:
                case Merges(kind, name):
                    self.apply_merges(kind, name)
                case Births(kind):
                    self.apply_births(kind)
                case Deposits():
                    self.apply_deposits(round)
                case Calls(step):
                    self.waiting.add(step)
        if effects.bids:
            self.storage.bind_bidders(population)
        return outputs

    def apply_own_writes(
        self,
        effects: StepEffects,
        population: Population,
        chunks: list[Chunk],
        changes_status: bool,
    ) -> None:
        """Apply what members did to themselves: back buffers, changes of status, and moves."""

        def publish(chunk: Chunk) -> None:
            for name in effects.double_buffered:
                column, back = (
                    population.columns[name],
                    population.columns[offsets.back_buffer(name)],
                )
                copy_rows(column, back, chunk.slots, chunk.first, chunk.size)

        if effects.double_buffered:
            self.pool.parallel_for(publish, chunks)
        agent_index: Any = self.agent_indexes.get(population.kind)
        woken = (
            agent_index.apply_status_changes(self.journals[StatusChanges(population.kind)].take())
            if changes_status
            else None
        )
        if effects.moves or (changes_status and effects.dies):
            self.apply_moves(agent_index, chunks)
        if changes_status:
            agent_index.rebuild_active_list(woken)

    def apply_moves(self, agent_index: Any, chunks: list[Chunk]) -> None:
        """Move the chunks' agents: in parallel, unless they are few or lists must be relinked."""
        movers = sum(chunk.size for chunk in chunks)
        agent_index.expect_moves(movers)
        if agent_index.has_valid_lists or movers * MOVE_SECONDS < MIN_PARALLEL_SECONDS:
            for chunk in chunks:
                agent_index.apply_moves(chunk.slots, chunk.size, False)
            return
        groups = [(chunk.slots, chunk.size) for chunk in chunks]
        if agent_index.crowd_array is not None:
            # Scattered agents are numbered by cell, so most of a chunk's stay within its range.
            size, rests = (
                len(agent_index.crowd_array),
                [np.empty(n + 1, np.int32) for _, n in groups],
            )

            def apply_moves_within(index: int) -> None:
                cells = (size * (index + side) // len(groups) for side in (0, 1))
                left = agent_index.apply_moves_within(*groups[index], *cells, rests[index])
                groups[index] = rests[index].ctypes.data, left

            self.pool.parallel_for(apply_moves_within, range(len(groups)))
        self.pool.parallel_for(
            lambda group: agent_index.apply_moves(*group, len(groups) > 1), groups
        )

    def apply_merges(self, kind: Kind, name: str) -> None:
        """Apply and empty the journal of writes to one field."""
        journal, column = self.journals[Merges(kind, name)], self.storage.of[kind].columns[name]

        def work(parts: tuple[int, int]) -> None:
            overflow = merges.apply(journal, *parts, column)
            if overflow is not None:
                raise out_of_range(f"{kind.name}.{name}", column.dtype, overflow)

        self.pool.parallel_for(work, self.task_ranges(len(journal) * RECORD_SECONDS, journal.parts))
        journal.clear()

    def apply_deposits(self, round: int) -> None:
        journal = self.journals[Deposits()]
        self.storage.reserve_trail_blocks(len(journal), round)
        ranges = self.task_ranges(len(journal) * RECORD_SECONDS, journal.parts)
        self.pool.parallel_for(
            lambda parts: self.trails.apply_deposits(journal, *parts, round), ranges
        )
        journal.clear()

    def apply_births(self, kind: Kind) -> None:
        """Append the spawned agents, whose ids follow the order of their parents'."""
        cells, *words = self.journals[Births(kind)].take().T
        fields = {
            name: column.view(np.float64) if kind.defaults[name].dtype.kind == "f" else column
            for name, column in zip(kind.numbers, words, strict=False)
        }
        population = self.storage.of[kind]
        room = len(population.columns["<id>"])
        self.agent_indexes[kind].add_newborns(population.append(cells, fields).start)
        self.storage.bind(moved=population.count > room)
