"""Builds the model of each run of a sweep, and reuses one only where that changes nothing."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pdes.driver.options import Options, resolve_options, with_program
from pdes.support.annotations import signature
from pdes.sweeps.arguments import Argument
from pdes.sweeps.contents import SCALARS, Contents, Reach
from pdes.sweeps.generators import Generators, states_of, watching_entropy

TAKE_SEED = "Give build a parameter `seed`, and draw from that."
UNREPEATABLE = (
    "build makes another model at each call, from something that the sweep cannot seed. Each "
    f"replication has its own model, but the sweep cannot be repeated. {TAKE_SEED}"
)
CACHED = (
    "build draws at random only at its first call, as if from a cache, so replications share that "
    f"draw and the intervals leave it out. {TAKE_SEED}"
)


@dataclass(frozen=True)
class Ready:
    """The `build` of a model that comes ready built."""

    model: Any

    def __call__(self) -> Any:
        return self.model


@dataclass
class Point:
    """What a worker knows of the point whose runs it is making."""

    number: int
    arguments: list[Argument]
    generators: Generators
    built: Options | None = None
    first_build_drew: bool = False
    is_reusable: bool | None = None  # None until a second build has shown it


class Builder:
    """Makes each run's `Options`.

    A `build` that takes no seed is called twice for a point. If it draws nothing and gives the same
    model again, that model and its machine code serve the point's other replications.
    """

    def __init__(
        self,
        build: Callable[..., Any],
        axes: Mapping[str, list[Any]],
        parameters: Mapping[str, Any],
        options: dict[str, Any],
    ) -> None:
        self.options, self.declared = options, signature(build).parameters
        self.is_ready = isinstance(build, Ready)
        self.generators = [] if self.is_ready else generators_of(build)
        # A partial, a method or an object holds arguments of its own.
        self.build = Argument("build", build, not (self.is_ready or inspect.isfunction(build)))
        defaults = {
            name: each.default
            for name, each in self.declared.items()
            if each.default is not each.empty
            and type(each.default) not in SCALARS
            and each.kind is not each.POSITIONAL_ONLY
            and name not in (*axes, "seed", "until")
            and name not in getattr(build, "keywords", ())
        }
        self.defaults = defaults.keys() - parameters.keys()
        self.fixed = [Argument(*pair) for pair in (defaults | dict(parameters)).items()]
        self.varied = [[Argument(name, x) for x in values] for name, values in axes.items()]
        self.point: Point | None = None
        self.warnings: list[str] = []

    def options_for(self, number: int, places: tuple[int, ...], seed: int) -> Options:
        """Return the options of a run at a point, which has these places on the axes."""
        if not self.point or self.point.number != number:
            varied = [axis[place] for axis, place in zip(self.varied, places, strict=True)]
            own = [x for argument in (*self.fixed, *varied) for x in argument.generators]
            self.point = Point(number, self.fixed + varied, Generators(self.generators + own))
        point = self.point
        for argument in self.build, *point.arguments:
            argument.prepare()
            self.warn(argument.warning)
            if argument.is_changed:
                point.is_reusable = False
        if "seed" in self.declared:
            point.generators.seed(seed, "build")
            return replace(with_program(self.call(point, seed)), seed=seed)
        if not point.is_reusable:
            point.generators.seed(seed, "build")
            point.built = self.rebuild(point, seed)
        point.generators.seed(seed, "run")  # lazy LPs and the summary may draw too
        assert point.built
        return replace(point.built, seed=seed)

    def rebuild(self, point: Point, seed: int) -> Options:
        """Build a point's model, and at the second time decide whether it can be reused."""
        if point.is_reusable is False:
            return with_program(self.call(point, seed))
        before = states_of(point.generators.all)
        if point.built is None:
            built = with_program(self.call(point, seed))
            point.first_build_drew = states_of(point.generators.all) != before
            if self.is_ready or any(x.is_one_shot for x in (self.build, *point.arguments)):
                point.is_reusable = True
            return built
        with watching_entropy() as entropy:
            built = self.call(point, seed)
        point.is_reusable = False
        if states_of(point.generators.all) == before and (checksum := checksum_of(built.model)):
            # The first model has been run, so this also shows what a run leaves in it.
            if checksum == checksum_of(point.built.model):
                self.warn(CACHED if point.first_build_drew else None)
                point.is_reusable = not entropy
            elif entropy or self.differs_again(point, seed, checksum):
                self.warn(UNREPEATABLE)
        return point.built if point.is_reusable else with_program(built)

    def differs_again(self, point: Point, seed: int, checksum: Any) -> bool:
        """Tell whether one more call of `build` gives another model than the last did."""
        return bool(checksum_of(self.call(point, seed).model) != checksum)

    def call(self, point: Point, seed: int) -> Options:
        """Call `build`, and return the options of its model."""
        arguments = {
            each.name: each.get()
            for each in point.arguments
            if each.is_changed or each.name not in self.defaults
        }
        options = dict(self.options)
        options["until"] = arguments.pop("until", options["until"])
        if "until" in self.declared and options["until"] is not None:
            arguments["until"] = options["until"]
        if "seed" in self.declared:
            arguments["seed"] = seed
        return resolve_options(self.build.get()(**arguments), **options)

    def warn(self, message: str | None) -> None:
        if message and message not in self.warnings:
            self.warnings.append(message)

    def one_shot_warnings(self) -> list[str]:
        """Word a warning for each argument that only one call of `build` can read."""
        every = [self.build, *self.fixed, *(x for axis in self.varied for x in axis)]
        return [
            f"The argument {name} holds an iterator or a file that can be read only once, and all "
            "runs share it. Give a list or a path instead, or make it inside build."
            for name in dict.fromkeys(x.name for x in every if x.is_one_shot)
        ]


def checksum_of(model: Any) -> Any:
    """Return a value that is equal for equal models, or None if they cannot be compared."""
    contents = Contents(Reach.CLOSURES)
    checksum = contents.checksum(model)
    return checksum and (checksum, states_of(contents.generators.values()))


def generators_of(build: Any) -> list[Any]:
    """Find the generators in the variables of `build`, and of the user's code that it names."""
    function = build.func if isinstance(build, partial) else build
    contents = Contents(Reach.CLASSES, (function.__module__ or "").partition(".")[0])
    contents.checksum(build)
    return list(contents.generators.values())
