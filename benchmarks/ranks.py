"""Two MPI ranks on this machine, against shared memory, one rank, and peers."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.peers import command_peer
from benchmarks.report import Table
from benchmarks.timing import Contender, Lap, Race

SUGARSCAPE = "sugarscape --size 2000x2000 --until 10"


def command(flags: str, ranks: int = 0) -> Contender:
    """`pdes run`, in processes of its own."""
    words = [sys.executable, "-m", "pdes", "run", "--json", *flags.split()]
    if ranks:
        words = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks), *words, "--mpi"]

    def lap() -> Lap:
        run = json.loads(subprocess.check_output(words))
        return Lap(run["events"], run["seconds"], run["digest"])

    return lap


def ranks(bench: Bench) -> Table:
    long = bench.horizon(0.25)
    plain, compiled = f"phold --until {bench.horizon(1)}", f"phold --until {long} --compiled"
    peers = {f"{name}, 2 ranks": command_peer(line, 2, long) for name, line in bench.mpi_peers}
    contenders = {
        "plain PHOLD, 2 workers": command(f"{plain} --workers 2"),
        "plain PHOLD, 2 ranks": command(plain, 2),
        "compiled PHOLD, 2 workers": command(f"{compiled} --workers 2"),
        "compiled PHOLD, 2 ranks": command(compiled, 2),
        **peers,
        "sugarscape, 1 rank": command(SUGARSCAPE, 1),
        "sugarscape, 2 ranks": command(SUGARSCAPE, 2),
        "sugarscape, sequential": command(SUGARSCAPE),
    }
    race = Race(contenders, bench.rounds)
    table = Table(["Run", "ns an event", "Against", "ns an event", "Times faster", "Range"])
    table.add(*race.row("plain PHOLD, 2 ranks", "plain PHOLD, 2 workers"))
    for name in "compiled PHOLD, 2 workers", *peers:
        table.add(*race.row("compiled PHOLD, 2 ranks", name))
    for name in "sugarscape, 1 rank", "sugarscape, sequential":
        table.add(*race.row("sugarscape, 2 ranks", name))
    return table
