"""Numbers the runs of a sweep, gives each its seed, and makes one run into a row."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdes.driver.options import Options, resolve_options, with_program
from pdes.driver.run import run_with_summary
from pdes.errors import InputError, Terminated, did_you_mean, whole_number
from pdes.state.hashing import hash_value
from pdes.support.annotations import signature

Row = dict[str, Any]

MAX_RUNS = 10_000_000
SEEDS = 10**15  # a spreadsheet keeps this many digits
OUTCOME = ("events", "time", "reason", "digest", "error")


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
    ) -> None:
        self.build, self.parameters, self.options = build, dict(parameters), options
        self.replications = whole_number("replications", replications, 1, MAX_RUNS)
        self.seed = whole_number("seed", seed, 0)
        self.axes = {name: values_of(name, values) for name, values in vary.items()}
        self.count = self.replications * math.prod(map(len, self.axes.values()))
        whole_number("The number of runs", self.count, 1, MAX_RUNS)
        self.declared = signature(build).parameters
        self.check_names()
        combinations = itertools.product(*self.axes.values())
        self.points = [dict(zip(self.axes, values, strict=True)) for values in combinations]
        # A seed follows from its point's values, so a wider grid keeps the runs of a narrower one.
        self.first_seeds = [hash_value((self.seed, identity(point))) for point in self.points]
        self.fixed_cells = {name: as_cell(value) for name, value in self.parameters.items()}
        self.columns = [*self.axes, *self.fixed_cells, "replication", "seed"]
        self.built: tuple[int, Options] | None = None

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

    def as_settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fixed parameters as a folder records them: `given`, and other defaults."""
        declared = self.declared.items()
        fixed = {x: each.default for x, each in declared if each.default is not each.empty}
        return {
            f"parameter {name}": value
            for name, value in identity({**fixed, **given})
            if name not in (*self.axes, "seed", "until")
        }

    def seed_of(self, number: int) -> int:
        point, replication = divmod(number, self.replications)
        return (self.first_seeds[point] + replication) % SEEDS

    def label(self, number: int) -> Row:
        """Return the cells that identify a run: its parameters, replication and seed."""
        point, replication = divmod(number, self.replications)
        varied = {name: as_cell(value) for name, value in self.points[point].items()}
        return {
            **varied,
            **self.fixed_cells,
            "replication": replication,
            "seed": self.seed_of(number),
        }

    def run(self, number: int) -> Row:
        """Make one run, and return its row. An exception becomes the row's `error`."""
        try:
            options = self.options_for(number)
            result = run_with_summary(options)
        except Terminated:
            raise
        except (Exception, SystemExit) as error:
            notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
            return self.failure(number, f"{type(error).__name__}: {error}{notes}")
        row = self.label(number)
        for key, value in result.summary.items():
            is_bound = (
                str(key).endswith(("_low", "_high")) and key.rpartition("_")[0] in result.summary
            )
            is_taken = is_bound or key in (*self.columns, *OUTCOME, "runs", "failed")
            row[f"summary_{key}" if is_taken else str(key)] = as_cell(value)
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

    def options_for(self, number: int) -> Options:
        """Build the model of a run, and return its options.

        A model that takes no seed is built, and compiled, once for all its replications.
        """
        point, seed = number // self.replications, self.seed_of(number)
        if not self.built or self.built[0] != point or "seed" in self.declared:
            arguments, options = self.parameters | self.points[point], dict(self.options)
            options["until"] = arguments.pop("until", options["until"])
            if "until" in self.declared and options["until"] is not None:
                arguments["until"] = options["until"]
            if "seed" in self.declared:
                arguments["seed"] = seed
            self.built = point, with_program(resolve_options(self.build(**arguments), **options))
        return replace(self.built[1], seed=seed)


def values_of(name: str, values: Any) -> list[Any]:
    """Check the values of a varied parameter, and return them as a list."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"To vary {name}, give a list of values, not {values!r}.")
    listed = itertools.islice(values, MAX_RUNS + 1)
    plain = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not plain or len({repr(identity({name: value})) for value in plain}) < len(plain):
        raise InputError(f"To vary {name}, give one value or more, and each only once.")
    return plain


def as_cell(value: Any) -> Any:
    """Convert a value to what `runs.csv` can hold: None, a bool, a number or text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    text = getattr(value, "__qualname__", None) or repr(value)
    if " at 0x" in text:  # an address differs from run to run
        return f"{type(value).__name__} {hash_value(value):016x}"
    return text


def identity(values: Mapping[str, Any]) -> list[list[Any]]:
    """Return a form of some parameters that is equal for 1 and 1.0, and in any order."""
    cells = {name: as_cell(values[name]) for name in sorted(values)}
    return [
        [name, repr(int(x) if type(x) is float and x.is_integer() else x)]
        for name, x in cells.items()
    ]
