"""The thread engine: runs each compiled step as parallel tasks, then applies their writes.

1. Split the step's members, or its sorted calls, into chunks: ranges of ids, one for each task.
2. Run the tasks. A member writes its own fields in place, or to a back buffer if others read them
   in this step. Every other write is appended to a journal.
3. Apply the back buffers, moves and journals, in parallel over ranges of targets. Journals of calls
   stay as they are, and make their steps due.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.effects import Births, Calls, Deposits, Merges, StatusChanges, StepEffects
from pdes.rounds.compiler.program import CompiledWorld
from pdes.rounds.kinds import POSITION, Kind, out_of_range
from pdes.rounds.population import Population
from pdes.rounds.schedule import Moment, RoundEngine
from pdes.rounds.steps import CLAIMS, PHASE, Step
from pdes.rounds.threads import bin_order, merges
from pdes.rounds.threads.active_list import ActiveList
from pdes.rounds.threads.agent_index import copy_rows
from pdes.rounds.threads.inbox import Inbox
from pdes.rounds.threads.pool import ThreadPool
from pdes.rounds.threads.storage import Storage
from pdes.rounds.threads.task import Task

MIN_PARALLEL_SECONDS = 300e-6  # seconds of work: less is done before another thread would wake
RECORD_SECONDS = 15e-9  # to apply one
MOVE_SECONDS = 4e-9  # or to settle a claim
BIN_SECONDS = 4e-9  # for each of the passes that sort an agent into its bin


class Chunk(NamedTuple):
    """One task's part of a step: `size` members or calls.

    `slots` is the address of their slots, and `records` that of the calls, from the `first` in the
    inbox. A phase of cells that cannot sleep has neither, and runs on the cells from `first`.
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
        self.active_lists = dict(self.agent_indexes)
        if self.registry.cells.can_sleep:
            status = populations[0].columns["<status>"]
            self.active_lists[self.registry.cells] = ActiveList(status, self.own_cells)
        self.journals_of = {
            effects: [(key, self.journals[key]) for key in effects.journals]
            for effects in program.steps.values()
        }
        self.inbox = Inbox()
        self.seconds_per_member = dict.fromkeys(program.steps, 50e-9)
        self.waiting: set[Step] = set()
        self.steps_run = 0

    @property
    def stopped(self) -> bool:
        return any(task.stopped for task in self.tasks)

    @property
    def own_cells(self) -> range:
        """The cells whose phases run here."""
        return range(self.populations[0].count)

    def count_active(self, kind: Kind) -> int:
        return self.count_own(kind)

    def count_own(self, kind: Kind) -> int:
        """Count the active members whose phases run here."""
        active_list = self.active_lists.get(kind)
        return int(active_list.active_count) if active_list else len(self.own_cells)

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
            self.split_phase(step, population) if step.stage == PHASE else self.fill_inbox(step)
        )
        if step.stage == CLAIMS:
            accepted = self.storage.bidders.columns["<accepted>"]
            self.pool.parallel_for(
                lambda x: self.inbox.settle_claims(x.first, x.first + x.size, accepted), chunks
            )
            return []
        effects = self.program.steps[step]
        for kind in effects.listed:
            self.agent_indexes[kind].build_cell_lists()
        for kind in effects.binned:
            self.build_bins(kind)
        self.steps_run += 1
        # The frame's ROUND, REPETITION, KEY, SERIAL and LAST_BIDDER: see `compiler.offsets`.
        header = moment.round, moment.repetition, moment.key, self.steps_run, 0
        self.storage.headers[: len(chunks)] = header

        if not (effects.can_run_by_bin and self.run_by_bin(effects, moment, chunks)):
            self.run_by_id(effects, chunks)
        outputs = self.collect(step, moment, chunks)
        return self.apply_writes(effects, population, chunks, moment.round, outputs)

    def fill_back_buffers(self, effects: StepEffects, chunk: Chunk) -> None:
        columns = self.storage.of[effects.kind].columns
        for name in effects.double_buffered:
            back = columns[offsets.back_buffer(name)]
            copy_rows(back, columns[name], chunk.slots, chunk.first, chunk.size)

    def run_by_id(self, effects: StepEffects, chunks: list[Chunk]) -> None:
        def load(chunk: Chunk) -> Any:
            self.fill_back_buffers(effects, chunk)
            chunk.task.load(effects.entry, chunk.slots or chunk.first, chunk.records, chunk.size)
            return chunk.task

        if len(chunks) == 1:
            load(chunks[0]).run()
        elif self.are_short(chunks):
            self.pool.run_short_tasks(list(map(load, chunks)))
        else:
            self.pool.parallel_for(lambda chunk: load(chunk).run(), chunks)

    def run_by_bin(self, effects: StepEffects, moment: Moment, chunks: list[Chunk]) -> bool:
        """Run a phase in the order of bins if that is faster, and return whether it did."""
        kind, index = effects.kind, self.storage.bin_indexes[effects.kind]
        slots = bin_order.slots_by_bin(self.storage.of[kind], index, self.count_own(kind))
        if slots is None:
            return False
        self.pool.parallel_for(partial(self.fill_back_buffers, effects), chunks)
        tasks = [chunk.task for chunk in chunks]
        if failure := bin_order.run(self.pool, tasks, effects.entry, slots):
            self.fail(effects.step, moment, *failure)
        return True

    def build_bins(self, kind: Kind) -> None:
        """Sort a kind's agents into their bins, unless none has moved since the last time."""
        agent_index, count = self.agent_indexes[kind], self.storage.of[kind].count
        if not agent_index.has_valid_bins:
            ranges = self.task_ranges(count * BIN_SECONDS, count)
            self.storage.bin_indexes[kind].build(self.pool, ranges)
            agent_index.has_valid_bins = True

    def are_short(self, chunks: list[Chunk]) -> bool:
        """Return whether `task_ranges` has cut a step into only one chunk for each thread."""
        return len(chunks) <= self.pool.helpers + 1

    def task_ranges(
        self, seconds: float, total: int, is_step: bool = False
    ) -> list[tuple[int, int]]:
        """Split `range(total)` into a range for each task, or fewer if the `seconds` are few.

        A step's own code is worth sharing sooner, since the `Crew` can run it.
        """
        if (
            seconds < MIN_PARALLEL_SECONDS / (4 if is_step else 1)
            or min(self.pool.tasks, total) < 2
        ):
            return [(0, total)]
        is_short = seconds < 8 * MIN_PARALLEL_SECONDS  # each task costs a turn at the GIL
        tasks = min(self.pool.helpers + 1 if is_short else self.pool.tasks, total)
        return list(pairwise(total * index // tasks for index in range(tasks + 1)))

    def split_phase(self, step: Step, population: Population) -> list[Chunk]:
        """Split the active agents or cells into chunks."""
        active_list, total = self.active_lists.get(population.kind), self.count_own(population.kind)
        seconds = total * self.seconds_per_member[step]
        ranges = zip(self.tasks, self.task_ranges(seconds, total, is_step=True), strict=False)
        if active_list:
            slots = active_list.active_address()
            return [Chunk(task, b - a, slots + 4 * a) for task, (a, b) in ranges]
        return [Chunk(task, b - a, 0, 0, self.own_cells.start + a) for task, (a, b) in ranges]

    def fill_inbox(self, step: Step) -> list[Chunk]:
        """Sort the calls that wait for a step, and split them into chunks."""
        journal, inbox = self.journals[Calls(step)], self.inbox
        inbox.fill(journal, self.agent_indexes.get(self.registry.kinds[step.kind]), self.pool)
        journal.clear()
        self.waiting.remove(step)
        seconds = inbox.count * self.seconds_per_member.get(step, MOVE_SECONDS)
        parts = inbox.parts(self.task_ranges(seconds, inbox.count, step.stage != CLAIMS))
        ranges = zip(self.tasks, parts, strict=False)
        return [Chunk(task, b - a, *inbox.addresses(a), a) for task, (a, b) in ranges]

    def collect(self, step: Step, moment: Moment, chunks: list[Chunk]) -> list[Any]:
        """Return the tasks' outputs, or raise the error of the least id. Note the step's cost."""
        ids = self.populations[step.kind].columns.get("<id>")
        outputs, seconds, count = [], 0.0, 0
        for chunk in chunks:
            task = chunk.task
            task.finish()
            if task.error is not None:
                self.fail(step, moment, task.slot, task.error)
            if task.outputs:
                outputs += [
                    (at if ids is None else ids.item(at), [item]) for at, item in task.outputs
                ]
                task.outputs = []
            seconds, count = seconds + task.seconds, count + chunk.size
        if count:
            self.seconds_per_member[step] = seconds / count
        return outputs

    def fail(self, step: Step, moment: Moment, slot: int, error: BaseException) -> NoReturn:
        """Raise the error of one member, with a note of where it was."""
        ids = self.populations[step.kind].columns.get("<id>")
        member = slot if ids is None else ids.item(slot)
        self.registry.locate(error, step, member, moment.round)
        vars(error)["_order"] = member  # of several ranks' errors, the least is raised
        raise error

    def apply_writes(
        self,
        effects: StepEffects,
        population: Population,
        chunks: list[Chunk],
        round: int,
        outputs: list[Any],
    ) -> list[Any]:
        """Apply all that a step wrote, and return the outputs that this process delivers."""
        written = [key for key, journal in self.journals_of[effects] if journal]
        self.apply_own_writes(effects, population, chunks, StatusChanges in map(type, written))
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

        if effects.double_buffered and self.are_short(chunks):
            for chunk in chunks:
                publish(chunk)
        elif effects.double_buffered:
            self.pool.parallel_for(publish, chunks)
        active_list: Any = self.active_lists.get(population.kind)
        woken = (
            active_list.apply_status_changes(self.journals[StatusChanges(population.kind)].take())
            if changes_status
            else None
        )
        if effects.moves or (changes_status and effects.dies):
            self.apply_moves(population, chunks)
        if changes_status:
            active_list.rebuild_active_list(woken)

    def apply_moves(self, population: Population, chunks: list[Chunk]) -> None:
        """Move the chunks' agents: in parallel, unless they are few or lists must be relinked."""
        agent_index = self.agent_indexes[population.kind]
        movers = sum(chunk.size for chunk in chunks)
        agent_index.expect_moves(movers)
        if agent_index.has_valid_lists or movers * MOVE_SECONDS < MIN_PARALLEL_SECONDS:
            for chunk in chunks:
                agent_index.apply_moves(chunk.slots, chunk.size, False)
            return
        groups = [(chunk.slots, chunk.size) for chunk in chunks]
        if agent_index.crowd_array is not None:
            # Scattered agents are numbered by cell, so most of a chunk's stay within its range.
            size, count = len(agent_index.crowd_array), population.count
            recounts = 2 * movers > count and size < 4 * count
            rests = [
                np.empty(count // len(groups) + 2 if recounts else n + 1, np.int32)
                for _, n in groups
            ]

            def apply_moves_within(index: int) -> None:
                low, high, *cells = (
                    n * (index + x) // len(groups) for n in (count, size) for x in (0, 1)
                )
                if recounts:
                    left = agent_index.recount_within(low, high, *cells, rests[index])
                else:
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
        records = self.journals[Births(kind)].take()
        cells, words = records[:, 0], records.T[1 + kind.dimensions :]
        fields = {
            name: column.view(np.float64) if kind.defaults[name].dtype.kind == "f" else column
            for name, column in zip(kind.numbers, words, strict=False)
        }
        fields[POSITION] = records.view(np.float64)[:, 1 : 1 + kind.dimensions]
        population = self.storage.of[kind]
        room = len(population.columns["<id>"])
        self.agent_indexes[kind].add_newborns(population.append(cells, fields).start)
        self.storage.bind(moved=population.count > room)
