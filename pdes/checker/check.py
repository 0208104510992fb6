"""`check`: joins the searches, and turns a failure into a finding."""

import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdes.checker.findings import Cause, Check, Finding
from pdes.comparison.divergence import find_divergence
from pdes.driver.options import MAX_DEPTH, Engine, Options, resolve_options
from pdes.driver.run import Outputs, execute
from pdes.errors import InputError, ModelError, warn
from pdes.job import Job, Outcome
from pdes.model import Model
from pdes.output.files import silence
from pdes.output.progress import Report
from pdes.result import Activity
from pdes.rounds.run import open_schedule, outcome_of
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

    The options are those of `run`. With `compiled`, the machine code must give the same result.
    `engine` is for a world that does not compile: give `"reference"`.
    """
    options = resolve_options(model, until, seed, 1, engine, None, compiled, max_depth)
    search = Search()
    with silence():
        try:
            search.run(options, Outputs(progress=progress))
        except InputError:
            raise
        except Exception as error:
            search.fail(error)
    return Check(list(search.findings.values()), search.events)


class Search:
    def __init__(self) -> None:
        self.findings: dict[Any, Finding] = {}
        self.rehearsal: Any = None
        self.events = 0

    def run(self, options: Options, outputs: Outputs) -> None:
        is_world = isinstance(options.model, World)
        first = options if is_world else replace(options, engine="reference")
        digest = execute(first, outputs, self.watch_rounds if is_world else self.rehearse).digest
        second = options if is_world else replace(options, engine="sequential")
        if not self.findings and execute(second).digest != digest:
            found = find_divergence(first, second) if options.compiled or is_world else None
            message = str(found or "A second run of this model gave another result.")
            self.findings[None] = Finding("differs", "", "", None, 0.0, message)

    def rehearse(self, job: Job, options: Options) -> Outcome:
        from pdes.checker.double_run import DoubleRun
        from pdes.checker.hash_seeds import find_hash_order

        rehearsal = self.rehearsal = DoubleRun(job, self.findings)
        try:
            outcome = rehearsal.run()
        finally:
            self.events = rehearsal.events
        for sighting in rehearsal.spy.report(surely=True):
            rehearsal.note(*sighting)
        self.rehearsal = None
        check_ownership(enumerate(rehearsal.lps))
        if not self.findings:
            found = find_hash_order(job)
            self.findings.update(enumerate(found or ()))
            if found is None:
                warn(
                    "The model cannot be copied to another interpreter, so sets of strings that "
                    "its handlers make were not checked."
                )
        return outcome

    def watch_rounds(self, job: Job, options: Options) -> Outcome:
        """The compiler refuses what would differ, so this is mostly for the observer's methods."""
        from pdes.checker.side_effects import SideEffectMonitor

        spy = SideEffectMonitor([kind.cls for kind in job.model._batches])
        for kind in job.model._batches:
            for name, value in kind.constants.items():
                if is_declared(value):
                    spy.watch_constant(f"{kind.name}.{name}", value)
        with open_schedule(job, 1) as (schedule, pool), spy.watching():
            for step in schedule.advance():
                label = schedule.registry.label(step) if step else ""
                for cause, attribute, message in spy.report(surely=step is None):
                    finding = Finding(
                        cause, label, attribute, None, schedule.observer_ctx.round, message
                    )
                    self.findings.setdefault((label, message), finding)
                self.events = schedule.agent_steps
            return outcome_of(schedule, pool, Activity())

    def fail(self, error: Exception) -> None:
        handler, lp, time = self.rehearsal.where if self.rehearsal else ("", None, 0.0)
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
