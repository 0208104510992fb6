"""Finds where two runs of a world first differ, by running them in lockstep. `compare` uses it."""

from dataclasses import dataclass

import numpy as np

from pdes.job import Job
from pdes.rounds.kinds import Column
from pdes.rounds.run import hash_trails, open_schedule
from pdes.rounds.schedule import Schedule


@dataclass(frozen=True)
class RoundDivergence:
    """The round, member and method after which two runs first differ, and `what` differs."""

    round: int
    member: int
    method: str
    what: str


def find_round_divergence(
    first: Job, workers: int, second: Job, other_workers: int
) -> RoundDivergence | None:
    """Run both jobs a step at a time, and return their first difference, or None."""
    with (
        open_schedule(first, workers) as (ours, _),
        open_schedule(second, other_workers) as (theirs, _),
    ):
        for step, other in zip(ours.advance(), theirs.advance(), strict=False):
            if (step := step or other) is None:
                continue
            label = ours.registry.label(step)
            if step != other or ours.rounds != theirs.rounds:
                return RoundDivergence(
                    ours.rounds, 0, step.name, f"only one of them runs {label} next"
                )
            if found := difference(ours, theirs):
                return RoundDivergence(
                    ours.rounds, found[0], step.name, f"after {label}, {found[1]}"
                )
    return None


def difference(ours: Schedule, theirs: Schedule) -> tuple[int, str] | None:
    """Return the first member that differs between two runs and a description, or None."""
    for one, other in zip(ours.engine.populations, theirs.engine.populations, strict=True):
        columns, other_columns = one.living(), other.living()
        for name, column in columns.items():
            if len(column) != len(other_columns[name]):
                return 0, f"they have different numbers of {one.kind.name}s"
            for row in unequal_rows(column, other_columns[name])[:1].tolist():
                member = columns["id"].item(row) if one.kind.role == "agent" else row
                values = f"{column[row]} against {other_columns[name][row]}"
                return member, f"{one.kind.name} {member} has a different {name}: {values}"
    if hash_trails(ours) != hash_trails(theirs):
        return 0, "their trails differ"
    if ours.job.sink.row_hash != theirs.job.sink.row_hash:
        return 0, "they have emitted different rows"
    return None


def unequal_rows(first: Column, second: Column) -> Column:
    """Return the indices of the rows that differ. NaN counts as equal to NaN."""
    differ = (first != second) & ((first == first) | (second == second))
    return np.flatnonzero(differ.any(axis=tuple(range(1, differ.ndim))))
