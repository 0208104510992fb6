"""Runs a world: sets up an engine, follows the schedule, and gathers the outcome."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from pdes.job import Job, Outcome
from pdes.output.recording import Recorder
from pdes.result import Stats
from pdes.rounds.crew import Crew
from pdes.rounds.digest import hash_column
from pdes.rounds.directory import Directory
from pdes.rounds.frames import draw_frame
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.population import populate
from pdes.rounds.reference import Reference
from pdes.rounds.saving import cut_of
from pdes.rounds.schedule import Engine, Schedule
from pdes.rounds.views import plain_object
from pdes.rounds.world import World


def compile_world(world: World) -> Any:
    from pdes.rounds.compiler.program import Program  # Numba is slow to import

    return Program(world, Directory(world._batches))


@contextmanager
def scheduled(job: Job, workers: int) -> Iterator[tuple[Schedule, Crew]]:
    """A job with no program runs on the reference engine."""
    world: Any = job.model
    populations = populate(world, job.seed, job.start)
    with closing(Crew(workers)) as crew:
        if job.program:
            from pdes.rounds.threads import Threads

            directory = job.program.directory
            engine: Engine = Threads(job.program, populations, crew, job.seed)
        else:
            directory = Directory(world._batches)
            engine = Reference(world, directory, populations, job.seed)
        for places, values in job.start["trails"] if job.start else ():
            engine.restore_trails(places, values)
        yield Schedule(job, directory, engine), crew


def run_rounds(job: Job, workers: int) -> Outcome:
    with scheduled(job, workers) as (schedule, crew):
        job.begin()
        follow(schedule)
        return outcome_of(schedule, crew)


def outcome_of(schedule: Schedule, crew: Crew) -> Outcome:
    final = {each.kind: each.living() for each in schedule.engine.populations}
    hashes = [hash_trails(schedule)]

    def add_hash(field: tuple[Kind, str]) -> None:
        kind, name = field
        ids = final[kind]["id"] if kind.role == "agent" else None
        hashes.append(hash_column((kind.name, name), final[kind][name], ids))

    crew.share(add_hash, [(kind, name) for kind in final for name in final[kind] if name != "id"])
    directory = schedule.directory
    return Outcome(
        states=Agents({kind: final[kind] for kind in directory.agents}),
        columns={kind.cls: columns for kind, columns in final.items() if kind.role != "observer"},
        observer=plain_object(directory.observer, final[directory.observer], 0),
        trails=schedule.job.model.trails and schedule.watch.trails,
        events=schedule.agent_steps,
        time=float(schedule.rounds),
        reason=schedule.reason,
        event_hash=schedule.rounds,
        state_hash=sum(hashes),
        stats=Stats(processed=schedule.agent_steps),
    )


def follow(schedule: Schedule) -> None:
    """Run to the end, with the frames and the checkpoints that are due between rounds."""
    job, directory = schedule.job, schedule.directory
    saved = job.start and job.start["recording"]
    recorder = job.record and Recorder(job.record, saved, job.earlier_recordings)
    try:
        began = time.perf_counter()
        for step in schedule.advance():
            if step is not None:
                continue
            if recorder:
                seconds = time.perf_counter() - began
                agents = sum(map(schedule.engine.count_active, directory.agents[:1]))
                recorder.add_frame(
                    draw_frame(job.model, directory, schedule.watch), agents, seconds
                )
            if schedule.reason != "stopped" and job.is_due(math.inf):
                job.save(cut_of(schedule, "paused", recorder and recorder.save()))
            began = time.perf_counter()
        if job.keeper:
            job.save(cut_of(schedule, schedule.reason, recorder and recorder.save()))
    finally:
        if recorder:
            recorder.close()


def hash_trails(schedule: Schedule) -> int:
    store = schedule.engine.trails
    chunks = store.chunks(schedule.watch.round) if store else ()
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
