"""Runs a world: chooses an engine, follows the schedule, and builds the outcome and its digest."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from pdes.job import CutReason, Job, Outcome
from pdes.output.recording import Recorder
from pdes.result import Activity, Load, Stats
from pdes.rounds.checkpoint import cut_of
from pdes.rounds.digest import hash_column
from pdes.rounds.drawing import FrameDrawer
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.population import populate
from pdes.rounds.reference import ReferenceEngine
from pdes.rounds.schedule import RoundEngine, Schedule
from pdes.rounds.steps import KindRegistry
from pdes.rounds.threads.pool import ThreadPool
from pdes.rounds.views import plain_object
from pdes.rounds.world import World


def compile_world(world: World, distributed: bool, watches_bids: bool = False) -> Any:
    """Compile a world's steps. With `distributed`, they are fit to run on MPI ranks.

    With `watches_bids`, they mark each bid and each read of its answer in `BID_USES`.
    """
    from pdes.rounds.compiler.program import CompiledWorld  # LLVM is slow to import

    return CompiledWorld(world, KindRegistry(world._batches), distributed, watches_bids)


@contextmanager
def open_schedule(
    job: Job, workers: int, communicator: Any = None, watches_bids: bool = False
) -> Iterator[tuple[Schedule, ThreadPool]]:
    """Build a job's engine, and yield its schedule and its thread pool.

    With a communicator the engine is MPI's. Otherwise it is the thread engine if the job has a
    compiled program, and else the reference. `watches_bids` is as in `compile_world`.
    """
    world: Any = job.model
    registry = job.program.registry if job.program else KindRegistry(world._batches)
    with closing(ThreadPool(1 if communicator else workers)) as pool:
        if communicator:
            from pdes.rounds.mpi.engine import MpiEngine

            engine: RoundEngine = MpiEngine(job, pool, communicator)
        elif job.program:
            from pdes.rounds.threads.engine import ThreadEngine

            populations = populate(world, job.seed, job.start, watches_bids)
            engine = ThreadEngine(job.program, populations, pool, job.seed)
        else:
            populations = populate(world, job.seed, job.start, watches_bids)
            engine = ReferenceEngine(world, registry, populations, job.seed)
        for places, values in job.start.trails if job.start else ():
            engine.restore_trails(places, values)
        yield Schedule(job, registry, engine), pool


def run_rounds(job: Job, workers: int, communicator: Any = None) -> Outcome | None:
    """Run a world to its end, and return the outcome. Under MPI, all but rank 0 get None."""
    with open_schedule(job, workers, communicator) as (schedule, pool):
        job.begin()
        sent, waited = (communicator.bytes_sent, communicator.waited) if communicator else (0, 0.0)
        run_to_end(schedule)
        seconds = time.perf_counter() - job.began
        loads = pool.loads(seconds)
        if communicator:
            sent, idle = communicator.bytes_sent - sent, communicator.waited - waited
            loads = communicator.allgather(
                Load(busy=seconds - idle, idle=idle, is_crowded=communicator.is_oversubscribed())
            )
            sent = sum(communicator.allgather(sent))
        return schedule.engine.on_root(lambda: outcome_of(schedule, pool, Activity(loads), sent))


def outcome_of(
    schedule: Schedule, pool: ThreadPool, activity: Activity, bytes_sent: int = 0
) -> Outcome:
    """Gather the final columns, hash them on the pool's threads, and build the outcome."""
    final = {each.kind: dict(each.living()) for each in schedule.engine.whole_world.populations}
    hashes = [hash_trails(schedule)]

    def add_hash(field: tuple[Kind, str]) -> None:
        kind, name = field
        column, ids = final[kind][name], final[kind]["id"] if kind.role == "agent" else None
        if kind.can_sleep and name == "active":  # a cell that is awake adds nothing
            ids = np.flatnonzero(~column)
            column = column[ids]
        hashes.append(hash_column((kind.name, name), column, ids))

    fields = [(kind, name) for kind in final for name in final[kind]]
    pool.parallel_for(
        add_hash, [(kind, x) for kind, x in fields if (kind.role, x) != ("agent", "id")]
    )
    registry = schedule.registry
    return Outcome(
        states=Agents({kind: final[kind] for kind in registry.agents}),
        columns={kind.cls: columns for kind, columns in final.items() if kind.role != "observer"},
        observer=plain_object(registry.observer, final[registry.observer], 0),
        trails=schedule.job.model.trails and schedule.observer_ctx.trails,
        events=schedule.agent_steps,
        cell_steps=schedule.cell_steps,
        time=float(schedule.rounds),
        reason=schedule.reason,
        event_hash=schedule.rounds,
        state_hash=sum(hashes),
        stats=Stats(
            processed=schedule.agent_steps,
            bytes_sent=bytes_sent,
            idle=activity.idle,
            phase_seconds=schedule.phase_seconds(),
        ),
        activity=activity,
    )


def run_to_end(schedule: Schedule) -> None:
    """Run to the end, with the frames and the checkpoints that are due between rounds."""
    job, engine, registry = schedule.job, schedule.engine, schedule.registry
    saved = job.start and job.start.recording
    recorder: Any = job.record and engine.on_root(
        lambda: Recorder(job.record, saved, job.earlier_recordings)
    )

    drawer = recorder and FrameDrawer(
        job.model, schedule.observer_ctx, saved and saved.get("spans")
    )

    def save(reason: CutReason) -> None:
        job.save(cut_of(schedule, reason, recorder and {**recorder.save(), "spans": drawer.save()}))

    def between_rounds() -> None:
        if recorder:
            seconds = time.perf_counter() - began
            agents = sum(map(engine.count_active, registry.agents[:1]))
            recorder.add_frame(*drawer.draw(), agents, seconds)
        if schedule.reason != "stopped" and job.is_due(math.inf):
            save("paused")

    try:
        began = time.perf_counter()
        for step in schedule.advance():
            if step is None and (job.record or job.checkpointer):
                engine.on_root(between_rounds)
                began = time.perf_counter()
        if job.checkpointer:
            engine.on_root(lambda: save(schedule.reason))
    finally:
        if recorder:
            recorder.close()


def hash_trails(schedule: Schedule) -> int:
    """Sum the hashes of all the places whose strength is above 0."""
    store = schedule.engine.whole_world.trails
    chunks = store.chunks(schedule.observer_ctx.round) if store else ()
    return (
        sum(hash_column(("", "trails"), strengths, places) for places, strengths in chunks) % 2**64
    )


class Agents(Sequence[Any]):
    """The living agents, class by class, as objects that are made when they are asked for."""

    def __init__(self, columns: dict[Kind, dict[str, Column]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return sum(len(columns["id"]) for columns in self.columns.values())

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        for kind, columns in self.columns.items():
            if rows < len(columns["id"]):
                return plain_object(kind, columns, rows)
            rows -= len(columns["id"])
