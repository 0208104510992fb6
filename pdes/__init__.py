"""Optimistic parallel discrete-event simulation, with one result on any number of workers."""

from pdes.checker.check import check
from pdes.checker.findings import Check
from pdes.checkpoint import moved as _moved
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
from pdes.space.continuous import Continuous
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons
from pdes.space.lattices import Grid, Torus
from pdes.space.maps import read_map
from pdes.state.constants import constant
from pdes.support.decoding import read_text
from pdes.support.images import read_image
from pdes.support.memory import require_memory
from pdes.sweeps.summary import Sweep
from pdes.sweeps.sweep import sweep

__all__ = [
    "Check",
    "Comparison",
    "Context",
    "Continuous",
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
    "read_image",
    "read_map",
    "read_text",
    "require_memory",
    "resume",
    "run",
    "sweep",
]

_moved.install()


def __dir__() -> list[str]:
    """List the public names only, so that completion does not offer the private submodules."""
    return __all__
