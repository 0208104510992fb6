"""Optimistic parallel discrete-event simulation, with one result on any number of workers."""

from pdes.checker.check import check
from pdes.checker.findings import Check
from pdes.comparison.compare import compare
from pdes.comparison.verdict import Comparison
from pdes.context import Context
from pdes.driver.resume import resume
from pdes.driver.run import run
from pdes.errors import InputError, ModelError, WorkerError
from pdes.model import Model
from pdes.result import Result
from pdes.rounds.context import RoundContext
from pdes.rounds.trails import Trails
from pdes.rounds.world import Repeat, World
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons
from pdes.space.lattices import Grid, Torus
from pdes.space.maps import read_map
from pdes.state.constants import constant
from pdes.support.decoding import read_text
from pdes.support.memory import require_memory
from pdes.sweeps.summary import Sweep
from pdes.sweeps.sweep import sweep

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
