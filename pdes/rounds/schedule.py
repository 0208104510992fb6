"""The order of a run, which every engine shares: rounds, phases, repeats, and waves of messages."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from pdes.errors import ModelError
from pdes.job import Job
from pdes.result import Reason
from pdes.rounds.directory import PHASE, Directory, Step
from pdes.rounds.kinds import Kind
from pdes.rounds.observer import Watch
from pdes.rounds.population import Population
from pdes.rounds.world import Repeat
from pdes.state.hashing import hash_value, mix

T = TypeVar("T")


class Moment(NamedTuple):
    round: int
    repetition: int
    key: int  # with an id, it seeds a member's draws


class Engine(ABC):
    populations: list[Population]
    trails: Any

    @abstractmethod
    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        """Run a step and land its writes. Returns each member's output, in the order of ids."""

    @abstractmethod
    def due(self) -> Step | None:
        """The least of the steps that have claims, proposals or messages waiting."""

    @abstractmethod
    def count_active(self, kind: Kind) -> int: ...

    @abstractmethod
    def end_round(self) -> None: ...

    @abstractmethod
    def restore_trails(self, places: Any, values: Any) -> None: ...

    @property
    @abstractmethod
    def stopped(self) -> bool: ...

    # An engine that holds only a part of the world overrides the rest.

    @property
    def whole(self) -> Any:
        """The whole world's `populations`, `trails` and `count_active`, for use within `alone`."""
        return self

    def alone(self, action: Callable[[], T]) -> T | None:
        """Call `action` in one process."""
        return action()

    def observe(
        self, watch: Watch, step: Step, moment: Moment, asks: bool
    ) -> tuple[bool, list[Any]]:
        return watch.run(step, moment, asks)


class Loop(NamedTuple):
    body: list[Any]
    condition: Step


def plan(phases: list[Any], directory: Directory) -> list[Step | Loop]:
    """A method that several classes inherit runs for each of them in turn."""
    steps: list[Step | Loop] = []
    for phase in phases:
        if isinstance(phase, Repeat):
            if [directory.kinds[k] for k in directory.owners(phase.until)] != [directory.observer]:
                raise ModelError("A Repeat's `until` must be a method of the world's observer.")
            steps.append(Loop(plan(phase.phases, directory), *steps_of(phase.until, directory)))
            continue
        if len(directory.owners(phase)) > 1 and phases.count(phase) > 1:
            raise ModelError(
                f"{phase.__qualname__} runs for every class that inherits it, so list it once."
            )
        steps += steps_of(phase, directory)
    return steps


def steps_of(method: Any, directory: Directory) -> list[Step]:
    try:
        inspect.signature(method).bind("self", "ctx")
    except TypeError:
        raise ModelError(
            f"The phase {method.__qualname__} must take only (self, ctx). If it is the handler "
            "of a message, leave it out of the phases."
        ) from None
    if inspect.isgeneratorfunction(method) or inspect.iscoroutinefunction(method):
        raise ModelError(f"The phase {method.__qualname__} cannot yield or await.")
    return [Step(PHASE, owner, method.__name__) for owner in directory.owners(method)]


def flattened(steps: list[Step | Loop]) -> Iterator[Step]:
    for step in steps:
        yield from flattened(step.body) if isinstance(step, Loop) else [step]


class Schedule:
    def __init__(self, job: Job, directory: Directory, engine: Engine) -> None:
        self.job, self.directory, self.engine = job, directory, engine
        self.steps = plan(job.model.phases, directory)
        self.watch = Watch(job.model, directory, engine.whole)
        self.name_hashes = [hash_value(kind.name) for kind in directory.kinds]
        self.rounds = self.agent_steps = 0
        self.reason: Reason = "stopped" if job.has_stopped else "until"
        if job.start:
            self.rounds, self.agent_steps = int(job.start["time"]), job.start["events"]
            self.watch.round = max(0, self.rounds - 1)

    def advance(self) -> Iterator[Step | None]:
        """Run to the end, pausing after each step, and with None after each round."""
        engine, directory, seed = self.engine, self.directory, hash_value(self.job.seed)
        # An agent that only answers messages takes no steps of its own.
        kinds = {directory.kinds[step.kind] for step in flattened(self.steps)}
        agents, needs_agents = kinds.intersection(directory.agents), directory.cells not in kinds
        while self.rounds < self.job.until and self.reason != "stopped":
            active = sum(map(engine.count_active, agents))
            if needs_agents and not active:
                self.reason = "exhausted"
                return
            self.watch.round = self.rounds
            yield from self.run_all(self.steps, Moment(self.rounds, 0, mix(seed, self.rounds)))
            engine.end_round()
            self.rounds += 1
            self.agent_steps += active
            self.job.progress(self.rounds, self.agent_steps)
            if engine.stopped or self.watch.stopped:
                self.reason = "stopped"
            yield None

    def run_all(self, steps: list[Step | Loop], outer: Moment) -> Iterator[Step]:
        for index, step in enumerate(steps):
            moment = Moment(outer.round, outer.repetition, mix(outer.key, index))
            yield from (
                self.repeat(step, moment) if isinstance(step, Loop) else self.settle(step, moment)
            )

    def repeat(self, loop: Loop, outer: Moment) -> Iterator[Step]:
        for repetition in range(self.job.max_depth + 1):
            moment = Moment(outer.round, repetition, mix(outer.key, repetition))
            yield from self.run_all(loop.body, moment)
            if self.run(loop.condition, moment, asks=True):
                return
        raise self.endless(f"{self.directory.label(loop.condition)} was still false", "passes")

    def settle(self, phase: Step, moment: Moment) -> Iterator[Step]:
        """A phase, and then the claims, proposals and messages that follow from it."""
        step: Step | None = phase
        for wave in range(self.job.max_depth + 2):
            if step is None:
                return
            self.run(step, Moment(moment.round, moment.repetition, mix(moment.key, wave)))
            yield step
            step = self.engine.due()
        raise self.endless(f"messages after {self.directory.label(phase)} still flew", "waves")

    def run(self, step: Step, moment: Moment, asks: bool = False) -> bool:
        """Returns the answer, if it `asks` a `Repeat`'s condition."""
        moment = Moment(
            moment.round, moment.repetition, mix(moment.key, self.name_hashes[step.kind])
        )
        answer = False
        if self.directory.kinds[step.kind] is self.directory.observer:
            answer, outputs = self.engine.observe(self.watch, step, moment, asks)
        else:
            outputs = self.engine.run(step, moment)
        for member, items in outputs:
            try:
                self.job.sink.deliver(moment.round, member, 0, items)
            except ModelError as error:
                self.directory.locate(error, step, member, moment.round)
                raise
        return answer

    def endless(self, what: str, unit: str) -> ModelError:
        return ModelError(
            f"In round {self.rounds}, {what} after {self.job.max_depth:,} {unit}. "
            "If that is meant, raise max_depth."
        )
