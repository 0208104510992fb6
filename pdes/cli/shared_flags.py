"""Declares the flags that several commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from pdes.driver.options import Engine

Until = Annotated[
    float | None,
    Parameter(help="The horizon: a time, or a number of rounds. By default the model's own."),
]
Seed = Annotated[int, Parameter(help="Fixes every random stream.")]
EngineFlag = Annotated[
    Engine | None,
    Parameter(help="What runs it. By default sequential for one worker, else timewarp or threads."),
]
Compiled = Annotated[bool, Parameter(help="Run the handlers as machine code.")]
Adaptive = Annotated[
    bool,
    Parameter(help="Choose among no history, Time Warp and fewer workers. Off: classic Time Warp."),
]
Out = Annotated[Path | None, Parameter(help="A folder for the tables and report.html.")]
Config = Annotated[Path | None, Parameter(help="A TOML or INI file of flags. A flag beats it.")]
MaxDepth = Annotated[int, Parameter(help="The longest chain of zero-delay events.")]
Record = Annotated[bool, Parameter(help="Record a world's rounds as frames, for `pdes play`.")]
RecordPrefix = Annotated[
    str, Parameter(help="Without --out, what the recording's path starts with.")
]
Json = Annotated[bool, Parameter(help="Print one JSON object, and nothing else.")]
Workers = Annotated[int, Parameter(help="The number of processes, or of threads for a world.")]
Checkpoint = Annotated[
    Path | None,
    Parameter(help="A file for `pdes resume`, written at intervals, on Ctrl-C and at the end."),
]
CheckpointEvery = Annotated[float, Parameter(help="The seconds between checkpoints.")]
Mpi = Annotated[bool, Parameter(help="Under mpiexec: make its ranks the workers.", negative=())]
