"""Prints each benchmark's table and draws its plot."""

import argparse
import math
from dataclasses import fields
from pathlib import Path

from benchmarks import (
    colonies,
    compiled,
    fires,
    flocks,
    floor,
    footprint,
    headline,
    mm1,
    more_cores,
    ordinary,
    ranks,
    replications,
    report,
    standard,
    swarms,
    sweeps,
)
from benchmarks.bench import Bench

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
README = PAGE.parent.parent / "README.md"
BENCHMARKS = {
    "robots": ordinary.robots,
    "ordinary": ordinary.ordinary,
    "compiled": compiled.compiled,
    "compiling": compiled.compiling,
    "phold": standard.workers,
    "work": sweeps.work,
    "floor": floor.floor,
    "peers": standard.peers,
    "mm1": mm1.mm1,
    "remote": sweeps.remote,
    "lookahead": sweeps.lookahead,
    "state": sweeps.state,
    "scale": footprint.scale,
    "memory": footprint.memory,
    "simulation": more_cores.simulation,
    "mpi": ranks.ranks,
    "sweep": replications.replications,
    "swarms": swarms.swarms,
    "sizes": swarms.sizes,
    "flocks": flocks.flocks,
    "fire": fires.fire,
    "ants": colonies.settings,
    "ticks": colonies.curves,
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; by default all")
    add("--rounds", type=int, default=5, help="interleaved runs of each case")
    add("--length", type=float, default=1.0, help="scales the runs of the event models")
    add("--map", type=Path, help="a map for `robots` and `compiled` to explore")
    add("--cell-size", type=int, default=1, help="the side of a cell, in pixels of that map")
    add("--peer", help="the command of a PHOLD program, with {threads} and {until} in it")
    add("--peer-name", default="peer", help="what the tables call that program")
    add("--cimba-python", type=Path, help="a Python that has Cimba installed, for `mm1`")
    add(
        "--mpi-peer",
        dest="mpi_peers",
        nargs=2,
        metavar=("NAME", "COMMAND"),
        action="append",
        default=[],
        help="a PHOLD program on MPI, whose {threads} are its ranks",
    )
    add("--swarm-peer", help="the same for a program that runs `allocation` from one home cell")
    add("--swarm-peer-name", default="peer")
    add(
        "--ant-config",
        dest="ant_configs",
        type=Path,
        action="append",
        default=[],
        help="an INI file for `ants`",
    )
    add("--ant-peer", help="a program that runs it, with {threads} and {config}, counting ticks")
    add("--ant-peer-name", default="peer")
    add("--out", type=Path, default=Path("out/benchmarks"), help="the folder for the plots")
    add("--update-docs", action="store_true", help="rewrite docs/performance.md and the README")
    options = parser.parse_args()
    for name in options.names:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark is called {name}: choose from {', '.join(BENCHMARKS)}")
    if options.rounds < 1 or options.cell_size < 1 or not 0 < options.length < math.inf:
        parser.error("--rounds, --length and --cell-size must be finite, and above 0")
    if options.map and not options.map.is_file():
        parser.error(f"--map: there is no file {options.map}")
    return options


def main() -> None:
    options = parse()
    bench = Bench(**{field.name: getattr(options, field.name) for field in fields(Bench)})
    folder = PAGE.parent / "plots" if options.update_docs else options.out
    for name in options.names or BENCHMARKS:
        table = BENCHMARKS[name](bench)
        settings = f"{name} --rounds {bench.rounds} --length {bench.length:g}"
        table.note = f"From `{settings}`. {table.note}".rstrip()
        print(f"## {name}\n\n{table.markdown()}\n", flush=True)
        if table.plots:
            report.draw(table.plots, folder / f"{name}.png")
        if options.update_docs and table.rows:
            report.replace_table(PAGE, name, table)
            report.replace_table(README, "headline", headline.headlines(PAGE.read_text()))


if __name__ == "__main__":
    main()
