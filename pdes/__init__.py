"""Optimistic parallel discrete-event simulation, with one result on any number of workers."""

from pdes.checker.checking import check
from pdes.checker.findings import Check
from pdes.comparison.comparing import compare
from pdes.comparison.verdict import Comparison
from pdes.context import Context
from pdes.errors import InputError, ModelError, WorkerError
from pdes.memory import require_memory
from pdes.model import Model
from pdes.result import Result
from pdes.resuming import resume
from pdes.rounds.context import RoundContext
from pdes.rounds.trails import Trails
from pdes.rounds.world import Repeat, World
from pdes.runner import run
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons
from pdes.space.lattices import Grid, Torus
from pdes.space.maps import read_map
from pdes.state.constants import constant
from pdes.sweeps.summary import Sweep
from pdes.sweeps.sweeping import sweep
from pdes.text import read_text

__all__ = [
    "Check",
    "Comparison",
    "Context",
    "Graph",
    "Grid",
    "Hexagons",
    "InputError",
    "Model",
    "ModelError",
    "Repeat",
    "Result",
    "RoundContext",
    "Sweep",
    "Torus",
    "Trails",
    "WorkerError",
    "World",
    "check",
    "compare",
    "constant",
    "read_map",
    "read_text",
    "require_memory",
    "resume",
    "run",
    "sweep",
]


def __dir__() -> list[str]:
    """The submodules are private, but for `pdes.analysis`. So completion does not offer them."""
    return __all__
