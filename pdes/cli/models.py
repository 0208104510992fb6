"""Finds a model's `build` function: by its registered name, or in a user's file."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pdes.errors import InputError, did_you_mean
from pdes.model import Model
from pdes.rounds.world import World
from pdes.support.user_module import load_module

Build = Callable[..., Any]

GROUP = "pdes.models"


@dataclass
class ModelSpec:
    """A model that is not yet built: its name, its `build` function and the arguments."""

    name: str
    build: Build
    arguments: dict[str, Any]

    def model(self) -> Model | World:
        """Build the model."""
        model = self.build(**self.arguments)
        if not isinstance(model, Model | World):
            raise InputError(
                f"The build function of {self.name} returned {model!r}, not a pdes.Model or a "
                "pdes.World."
            )
        return model


def registered() -> list[str]:
    """List the names of the models that installed packages register."""
    return sorted(entry_points(group=GROUP).names)


def first_doc_line(build: Build) -> str:
    return (inspect.getdoc(build) or "").partition("\n")[0]


def find_build(name: str) -> Build:
    """Return the `build` function of a registered model, or of a `file.py`."""
    if name.lower().endswith(".py"):
        return load_file(Path(name))
    names = registered()
    if name not in names:
        hint = did_you_mean(name.lower(), [f"{name}.py"] if Path(f"{name}.py").is_file() else names)
        raise InputError(
            f"There is no model {name!r}.{hint} Give one of {', '.join(names)}, or a file.py."
        )
    try:
        return entry_points(group=GROUP)[name].load()
    except Exception as error:
        raise InputError(f"The model {name} could not be loaded: {error!r}") from None


def load_file(path: Path) -> Build:
    build = getattr(load_module(path), "build", None)
    if not callable(build):
        raise InputError(f"{path} has no function build(...) that returns a pdes.Model.")
    return build
