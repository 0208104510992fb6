"""Implements `check`: runs each search for faults, and turns a failure into a finding."""

import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdes.checker.findings import Cause, Check, Finding
from pdes.checker.stale_answers import age_answers, find_stale_read
from pdes.comparison.divergence import find_divergence
from pdes.driver.options import MAX_DEPTH, Engine, Options, resolve_options
from pdes.driver.run import Outputs, execute
from pdes.errors import InputError, ModelError, warn
from pdes.job import Job, Outcome
from pdes.model import Model
from pdes.output.files import silence
from pdes.output.progress import Report
from pdes.result import Activity
from pdes.rounds.run import compile_world, open_schedule, outcome_of
from pdes.rounds.schedule import Schedule
from pdes.rounds.steps import Step
from pdes.rounds.world import World
from pdes.state.constants import is_declared
from pdes.state.ownership import check_ownership


def check(
    model: Model | World,
    until: float | None = None,
    *,
    seed: int = 0,
    engine: Engine | None = None,
    compiled: bool = False,
    progress: bool | Report | None = None,
    max_depth: int = MAX_DEPTH,
) -> Check:
    """Do, undo and redo each event, and find whatever would make two runs differ.

    It finds draws from a global generator, reads of the clock, changes to global variables, class
    attributes and constants, dependence on the order of a set, and state that is shared or cannot
    be saved. In a world it finds a `ctx.accepted` that is left over from an earlier round. An
    exception in the model becomes a finding too. The options that are not listed here are those
    of `run`.

    Args:
        engine: For a world that does not compile, give `"reference"`.
        compiled: Also check that the machine code gives the same result.
    """
    options = resolve_options(model, until, seed, 1, engine, None, compiled, max_depth)
    search = FaultSearch()
    with silence():
        try:
            search.run(options, Outputs(progress=progress, acts=False))
        except InputError:
            raise
        except Exception as error:
            search.fail(error)
    return Check(list(search.findings.values()), search.events)


class FaultSearch:
    """One check of a model. `findings` has a key for each fault, so that each stands once."""

    def __init__(self) -> None:
        self.findings: dict[Any, Finding] = {}
        self.double_run: Any = None
        self.events = 0

    def run(self, options: Options, outputs: Outputs) -> None:
        """Run the model under watch and, if nothing was found, again to compare the digests."""
        is_world = isinstance(options.model, World)
        first = options if is_world else replace(options, engine="reference")
        watched = first
        if isinstance(options.model, World) and options.engine != "reference":
            watched = replace(first, program=compile_world(options.model, False, watches_bids=True))
        digest = execute(
            watched, outputs, self.check_rounds if is_world else self.check_events
        ).digest
        second = options if is_world else replace(options, engine="sequential")
        if not self.findings and execute(second, Outputs(acts=False)).digest != digest:
            found = find_divergence(first, second) if options.compiled or is_world else None
            message = str(found or "A second run of this model gave another result.")
            self.findings[None] = Finding("differs", "", "", None, 0.0, message)

    def check_events(self, job: Job, options: Options) -> Outcome:
        """Run each event twice, and then look for a dependence on the hashes of strings."""
        from pdes.checker.double_run import DoubleRun
        from pdes.checker.generators import check_generators
        from pdes.checker.hash_seeds import find_hash_order

        double_run = self.double_run = DoubleRun(job, self.findings)
        try:
            outcome = double_run.run()
        finally:
            self.events = double_run.events
        for violation in double_run.monitor.report(force=True):
            double_run.note(*violation)
        self.double_run = None
        check_ownership(enumerate(double_run.lps))
        self.findings.update(check_generators(double_run.lps, job.build_lps))
        if not self.findings:
            found = find_hash_order(job)
            self.findings.update(enumerate(found or ()))
            if found is None:
                warn(
                    "The model cannot be copied to another interpreter, so sets of strings that "
                    "its handlers make were not checked."
                )
        return outcome

    def check_rounds(self, job: Job, options: Options) -> Outcome:
        """Run a world while watching for side effects.

        The compiler refuses what would differ, so this is mostly for the observer's methods.
        """
        from pdes.checker.side_effects import SideEffectMonitor

        monitor = SideEffectMonitor([kind.cls for kind in job.model._batches])
        for kind in job.model._batches:
            for name, value in kind.constants.items():
                if is_declared(value):
                    monitor.watch_constant(f"{kind.name}.{name}", value)
        with open_schedule(job, 1, watches_bids=True) as (schedule, pool), monitor.watching():
            for step in schedule.advance():
                label = schedule.registry.label(step) if step else ""
                for cause, attribute, message in monitor.report(force=step is None):
                    finding = Finding(
                        cause, label, attribute, None, schedule.observer_ctx.round, message
                    )
                    self.findings.setdefault((label, message), finding)
                self.check_answers(schedule, step)
                self.events = schedule.agent_steps
            return outcome_of(schedule, pool, Activity())

    def check_answers(self, schedule: Schedule, step: Step | None) -> None:
        """Look for stale reads of `ctx.accepted` after a step. None is the end of a round."""
        for index, population in enumerate(schedule.engine.populations):
            if population.kind.role != "agent":
                continue
            if step is None:
                age_answers(population)
            elif step.kind == index and (message := find_stale_read(population)):
                label, round = schedule.registry.label(step), schedule.rounds
                finding = Finding("stale", label, "ctx.accepted", None, round, message)
                self.findings.setdefault((label, "stale"), finding)

    def fail(self, error: Exception) -> None:
        """Record an exception as a finding at the event that was running."""
        handler, lp, time = self.double_run.where if self.double_run else ("", None, 0.0)
        cause: Cause = getattr(error, "_cause", "error")
        message = str(error)
        if not isinstance(error, ModelError):
            line = traceback.extract_tb(error.__traceback__)[-1]
            is_own = line.filename.startswith((str(Path(__file__).parents[1]), "pdes/"))
            where = "" if is_own else f", at line {line.lineno} of {line.filename}"
            hints = getattr(error, "__notes__", [])[1:]
            message = " ".join([f"it raises {error!r}{where}.", *hints])
        self.findings[error] = Finding(
            cause, handler, getattr(error, "_path", ""), lp, time, message
        )
