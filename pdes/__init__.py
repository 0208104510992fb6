"""Optimistic parallel discrete-event simulation, with one result on any number of workers."""

from pdes.comparison import compare
from pdes.context import Context
from pdes.errors import InputError, ModelError, WorkerError
from pdes.model import Model
from pdes.result import Result
from pdes.runner import run
from pdes.space.maps import read_map
from pdes.state.constants import constant

__all__ = [
    "Context",
    "InputError",
    "Model",
    "ModelError",
    "Result",
    "WorkerError",
    "compare",
    "constant",
    "read_map",
    "run",
]
