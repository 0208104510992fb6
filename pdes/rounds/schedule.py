"""The order of steps, which every engine shares: rounds, phases, repeats, and waves of calls.

The schedule also derives each step's random key, by mixing the seed with the round, the position in
the plan, the repetition, the wave and the class's name. So draws need no stored state.
"""

import inspect
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from pdes.errors import ModelError
from pdes.job import Job
from pdes.result import Reason
from pdes.rounds.kinds import Kind
from pdes.rounds.observer import ObserverContext
from pdes.rounds.population import Population
from pdes.rounds.source_checks import does_nothing
from pdes.rounds.steps import CLAIMS, PHASE, KindRegistry, Step, versions_of
from pdes.rounds.world import Repeat
from pdes.state.hashing import hash_value, mix
from pdes.support.annotations import signature

T = TypeVar("T")


class Moment(NamedTuple):
    """The point of a run at which a step happens."""

    round: int
    repetition: int
    key: int  # with an id, it seeds a member's draws


class RoundEngine(ABC):
    """What the schedule needs of an engine: it holds the members, and runs one step at a time."""

    populations: list[Population]
    trails: Any

    @abstractmethod
    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        """Run a step and apply its writes. Return members' outputs, in the order of ids."""

    @abstractmethod
    def next_step(self) -> Step | None:
        """Return the least step that has claims, proposals or messages waiting, or None."""

    @abstractmethod
    def count_active(self, kind: Kind) -> int:
        """Count the cells, or the agents of a kind, that are neither asleep nor dead."""

    @abstractmethod
    def end_round(self) -> None:
        """Tidy up between two rounds, when no calls are waiting."""

    @abstractmethod
    def restore_trails(self, places: Any, values: Any) -> None:
        """Set the stored values of some places of the trails, from a checkpoint."""

    @property
    @abstractmethod
    def stopped(self) -> bool:
        """Whether an agent or a cell has called `ctx.stop`."""

    # An engine that holds only a part of the world overrides the rest.

    @property
    def whole_world(self) -> Any:
        """The whole world's `populations`, `trails` and `count_active`, to use in `on_root`."""
        return self

    def on_root(self, action: Callable[[], T]) -> T | None:
        """Call `action` in one process, and return its result there and None in the others."""
        return action()

    def observe(
        self, observer_ctx: ObserverContext, step: Step, moment: Moment, is_condition: bool
    ) -> tuple[bool, list[Any]]:
        """Run a step of the observer, as `ObserverContext.run` does."""
        return observer_ctx.run(step, moment, is_condition)


class RepeatBlock(NamedTuple):
    """A `Repeat` in the plan: its steps, and the observer's step that ends it."""

    body: list[Any]
    condition: Step


def plan(
    phases: list[Any], registry: KindRegistry, listed: list[Any] | None = None
) -> list[Step | RepeatBlock]:
    """Turn a list of phases into steps. A base class's method gives one for each of its classes.

    `listed` has all the world's phases, of which these may be those of one `Repeat`.
    """
    listed = listed or list(methods_in(phases))
    steps: list[Step | RepeatBlock] = []
    for phase in phases:
        if isinstance(phase, Repeat):
            conditions = steps_of(phase.until, registry, [phase.until])
            if [registry.kinds[step.kind] for step in conditions] != [registry.observer]:
                raise ModelError("A Repeat's `until` must be a method of the world's observer.")
            steps.append(RepeatBlock(plan(phase.phases, registry, listed), *conditions))
            continue
        if len(registry.owners(phase)) > 1 and phases.count(phase) > 1:
            raise ModelError(
                f"{phase.__qualname__} runs for every class that inherits it, so list it once."
            )
        steps += steps_of(phase, registry, listed)
    return steps


def methods_in(phases: list[Any]) -> Iterator[Any]:
    for phase in phases:
        yield from methods_in(phase.phases) if isinstance(phase, Repeat) else [phase]


def steps_of(method: Any, registry: KindRegistry, listed: list[Any]) -> list[Step]:
    """Return a phase's step for each class that inherits it, or whose override runs in its place.

    An override that is `listed` runs in its own place instead, and an empty one needs no step.
    """
    owners, steps = registry.owners(method), []
    for index, kind in enumerate(registry.kinds):
        versions = versions_of(kind, method.__name__)
        nearest = next((version for version in versions if version in listed), None)
        if index in owners or (nearest is method and not does_nothing(versions[0])):
            check_phase(method if index in owners else versions[0], kind)
            steps.append(Step(PHASE, index, method.__name__))
    return steps


def check_phase(method: Any, kind: Kind) -> None:
    """Raise unless a method of a kind can be a phase."""
    if not inspect.isfunction(method):
        raise ModelError(f"{kind.name} overrides a phase by {method!r}, which is no plain method.")
    try:
        signature(method).bind("self", "ctx")
    except TypeError:
        raise ModelError(
            f"The phase {method.__qualname__} must take only (self, ctx). If it is the handler "
            "of a message, leave it out of the phases."
        ) from None
    if inspect.isgeneratorfunction(method) or inspect.iscoroutinefunction(method):
        raise ModelError(f"The phase {method.__qualname__} cannot yield or await.")


def flattened(steps: list[Step | RepeatBlock]) -> Iterator[Step]:
    """Yield every phase's step, including those inside repeats."""
    for step in steps:
        yield from flattened(step.body) if isinstance(step, RepeatBlock) else [step]


class Schedule:
    """Drives an engine through a job's rounds, and delivers the outputs."""

    def __init__(self, job: Job, registry: KindRegistry, engine: RoundEngine) -> None:
        self.job, self.registry, self.engine = job, registry, engine
        self.steps = plan(job.model.phases, registry)
        self.observer_ctx = ObserverContext(job.model, registry, engine.whole_world)
        self.name_hashes = [hash_value(kind.name) for kind in registry.kinds]
        self.rounds = self.agent_steps = self.cell_steps = 0
        self.seconds = dict.fromkeys(flattened(self.steps), 0.0)  # spent in each step
        self.reason: Reason = "stopped" if job.has_stopped else "until"
        if job.start:
            self.rounds, self.agent_steps = int(job.start.time), job.start.events
            self.observer_ctx.round = max(0, self.rounds - 1)
            self.cell_steps = job.start.cell_steps
            if self.cell_steps is None:  # in a checkpoint from before cells could sleep
                has_phase = any(registry.kinds[x.kind] is registry.cells for x in self.seconds)
                self.cell_steps = has_phase * self.rounds * engine.populations[0].born

    def advance(self) -> Iterator[Step | None]:
        """Run to the end. Yield each step once it has run, and None after each round."""
        engine, registry, seed = self.engine, self.registry, hash_value(self.job.seed)
        # An agent that only answers messages takes no steps of its own.
        kinds = {registry.kinds[step.kind] for step in flattened(self.steps)}
        agents = kinds.intersection(registry.agents)
        while self.rounds < self.job.until and self.reason != "stopped":
            active = sum(map(engine.count_active, agents))
            cells = engine.count_active(registry.cells) if registry.cells in kinds else 0
            if not (active or cells):
                self.reason = "exhausted"
                return
            self.observer_ctx.round = self.rounds
            self.cell_steps += cells
            yield from self.run_all(self.steps, Moment(self.rounds, 0, mix(seed, self.rounds)))
            engine.end_round()
            self.rounds += 1
            self.agent_steps += active
            self.job.progress(self.rounds, self.agent_steps)
            if engine.stopped or self.observer_ctx.stopped:
                self.reason = "stopped"
            yield None

    def run_all(self, steps: list[Step | RepeatBlock], outer: Moment) -> Iterator[Step]:
        """Run a list of the plan once, giving each entry a key of its own."""
        for index, step in enumerate(steps):
            moment = Moment(outer.round, outer.repetition, mix(outer.key, index))
            yield from (
                self.repeat(step, moment)
                if isinstance(step, RepeatBlock)
                else self.run_until_quiescent(step, moment)
            )

    def repeat(self, block: RepeatBlock, outer: Moment) -> Iterator[Step]:
        """Run a block's body until its condition is true, or raise past `max_depth` passes."""
        for repetition in range(self.job.max_depth + 1):
            moment = Moment(outer.round, repetition, mix(outer.key, repetition))
            yield from self.run_all(block.body, moment)
            if self.run(block.condition, moment, is_condition=True):
                return
        raise self.depth_error(f"{self.registry.label(block.condition)} was still false", "passes")

    def run_until_quiescent(self, phase: Step, moment: Moment) -> Iterator[Step]:
        """Run a phase, then waves of claims, proposals and messages until none is waiting."""
        step: Step | None = phase
        for wave in range(self.job.max_depth + 2):
            if step is None:
                return
            self.run(step, Moment(moment.round, moment.repetition, mix(moment.key, wave)))
            yield step
            step = self.engine.next_step()
        raise self.depth_error(f"messages after {self.registry.label(phase)} still flew", "waves")

    def run(self, step: Step, moment: Moment, is_condition: bool = False) -> bool:
        """Run one step and deliver its outputs. Return the answer, if it is a condition."""
        moment = Moment(
            moment.round, moment.repetition, mix(moment.key, self.name_hashes[step.kind])
        )
        answer, began = False, time.perf_counter()
        if self.registry.kinds[step.kind] is self.registry.observer:
            answer, outputs = self.engine.observe(self.observer_ctx, step, moment, is_condition)
        else:
            outputs = self.engine.run(step, moment)
        for member, items in outputs:
            try:
                self.job.sink.deliver(moment.round, member, 0, items)
            except ModelError as error:
                self.registry.locate(error, step, member, moment.round)
                raise
        self.seconds[step] = self.seconds.get(step, 0.0) + time.perf_counter() - began
        return answer

    def phase_seconds(self) -> dict[str, float]:
        """Return the time spent in each phase, and then in each handler, rule and kind of claim."""
        named: dict[str, float] = {}
        for step, seconds in self.seconds.items():
            claims = f"claims on {self.registry.kinds[step.kind].name}"
            label = claims if step.stage == CLAIMS else self.registry.label(step)
            named[label] = named.get(label, 0.0) + seconds
        return named

    def depth_error(self, what: str, unit: str) -> ModelError:
        return ModelError(
            f"In round {self.rounds}, {what} after {self.job.max_depth:,} {unit}. "
            "If that is meant, raise max_depth."
        )
