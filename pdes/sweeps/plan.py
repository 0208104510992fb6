"""Numbers the runs of a sweep, gives each its seed, and makes one run into a row."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pdes.driver.options import checked_switch
from pdes.driver.run import run_with_summary
from pdes.errors import InputError, Terminated, did_you_mean, whole_number
from pdes.state.hashing import hash_value
from pdes.support.annotations import signature
from pdes.sweeps.builder import Builder
from pdes.sweeps.values import MAX_RUNS, Axis, Value, measure_cell

Row = dict[str, Any]

SEEDS = 10**15  # a spreadsheet keeps this many digits
COMMON_SEEDS = 2**31  # any library takes these, even as a signed 32-bit integer
OUTCOME = ("events", "time", "reason", "digest", "error")
REFUSED_SEED = re.compile(
    r"seed|random.?state|2 ?\*\* ?3[12]|429496729|214748364|int32|\bC (unsigned )?int|signed int",
    re.IGNORECASE,
)
SEED_HINT = (
    "A sweep's seeds have up to 15 digits. For a library that takes only 32 bits, pass it "
    "seed % 2**32, or sweep with common_seeds=True, which is --common-seeds on the command line."
)


class SweepPlan:
    """The runs of a sweep. Run i is replication i % replications of point i // replications."""

    def __init__(
        self,
        build: Callable[..., Any],
        vary: Mapping[str, Iterable[Any]],
        replications: int,
        parameters: Mapping[str, Any],
        seed: int,
        options: dict[str, Any],
        common_seeds: bool,
    ) -> None:
        self.build, self.parameters, self.options = build, dict(parameters), options
        self.replications = whole_number("replications", replications, 1, MAX_RUNS)
        self.seed = whole_number("seed", seed, 0)
        self.common_seeds = checked_switch("common_seeds", common_seeds)
        self.axes = {name: Axis(name, values) for name, values in vary.items()}
        self.grid = {name: axis.values for name, axis in self.axes.items()}
        self.count = self.replications * math.prod(map(len, self.grid.values()))
        whole_number("The number of runs", self.count, 1, MAX_RUNS)
        self.declared = signature(build).parameters
        self.check_names()
        # A point is a place on each axis.
        self.points = list(itertools.product(*(range(len(x)) for x in self.grid.values())))
        self.first_ids = list(map(self.first_id_at, self.points))
        self.first_common_seed = hash_value((self.seed, "common"))
        self.fixed = {name: Value(value) for name, value in self.parameters.items()}
        self.fixed_cells = {name: value.cell for name, value in self.fixed.items()}
        self.columns = [*self.axes, *self.fixed_cells, "replication", "seed"]
        self.id_column = "seed"  # the one that tells each run from every other
        if self.common_seeds:
            self.id_column = free_name("run_id", self.columns)
            self.columns.append(self.id_column)
        self.builder = Builder(build, self.grid, self.parameters, options)

    def check_names(self) -> None:
        """Raise unless the varied and fixed names fit the parameters of `build`."""
        for name in self.axes.keys() & self.parameters.keys():
            raise InputError(f"{name} is both varied and fixed.")
        takes_any = any(each.kind is each.VAR_KEYWORD for each in self.declared.values())
        for name in (*self.axes, *self.parameters):
            if name in ("seed", "replication"):
                raise InputError(f"A sweep gives each run its {name}. Ask for more replications.")
            if not (name in self.declared or takes_any or (name == "until" and name in self.axes)):
                hint = did_you_mean(name, self.declared)
                raise InputError(f"The model has no parameter {name!r}.{hint}")
        given = {*self.axes, *self.parameters, "seed", "until"}
        for name, each in self.declared.items():
            is_named = each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            if is_named and each.default is each.empty and name not in given:
                raise InputError(f"The model's parameter {name} has no default: fix it or vary it.")

    def first_id_at(self, point: tuple[int, ...]) -> int:
        """Hash a point's values, so that a wider grid keeps the runs of a narrower one."""
        places = zip(self.axes.items(), point, strict=True)
        return hash_value((self.seed, sorted([name, axis.names[n]] for (name, axis), n in places)))

    def id_of(self, number: int) -> int:
        """Return the number that identifies a run in any grid. By default it is also its seed."""
        point, replication = divmod(number, self.replications)
        return (self.first_ids[point] + replication) % SEEDS

    def seed_of(self, number: int) -> int:
        if self.common_seeds:
            return (self.first_common_seed + number % self.replications) % COMMON_SEEDS
        return self.id_of(number)

    def label(self, number: int) -> Row:
        """Return the cells that identify a run: its parameters, replication and seed."""
        point, replication = divmod(number, self.replications)
        places = zip(self.axes.items(), self.points[point], strict=True)
        return {
            **{name: axis.cells[place] for (name, axis), place in places},
            **self.fixed_cells,
            "replication": replication,
            "seed": self.seed_of(number),
        } | {self.id_column: self.id_of(number)}

    def run(self, number: int) -> Row:
        """Make one run, and return its row. An exception becomes the row's `error`."""
        point, seed = number // self.replications, self.seed_of(number)
        try:
            result = run_with_summary(self.builder.options_for(point, self.points[point], seed))
        except Terminated:
            raise
        except (Exception, SystemExit) as error:
            notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
            hint = f" ({SEED_HINT})" * refuses_seed(error, seed)
            return self.failure(number, f"{type(error).__name__}: {error}{notes}{hint}")
        row = self.label(number)
        for key, value in result.summary.items():
            is_bound = (
                str(key).endswith(("_low", "_high")) and key.rpartition("_")[0] in result.summary
            )
            is_taken = is_bound or key in (*self.columns, *OUTCOME, "runs", "failed")
            row[f"summary_{key}" if is_taken else str(key)] = measure_cell(value)
        outcome = result.events, result.time, result.reason, result.digest, None
        return row | {
            self.outcome_column(name): value for name, value in zip(OUTCOME, outcome, strict=True)
        }

    def outcome_column(self, name: str) -> str:
        """Name the column for a part of the outcome. A parameter may have taken its name."""
        return f"run_{name}" if name in self.columns else name

    def failure(self, number: int, message: str) -> Row:
        """Return the row of a run that failed."""
        return {**self.label(number), self.outcome_column("error"): " ".join(message.split())}


def refuses_seed(error: BaseException, seed: int) -> bool:
    """Tell whether an error reads like a library's refusal of a seed that is too large."""
    is_refusal = isinstance(error, ValueError | OverflowError | TypeError | RuntimeError)
    mentions_it = REFUSED_SEED.search(str(error)) or str(seed) in str(error)
    return seed >= COMMON_SEEDS and is_refusal and bool(mentions_it)


def free_name(name: str, taken: Iterable[str]) -> str:
    """Add underscores to the name of a column of the sweep's own, until it is not `taken`."""
    return free_name(f"{name}_", taken) if name in taken else name
