"""Prints each benchmark's table and draws its plot."""

import argparse
from dataclasses import fields
from pathlib import Path

from benchmarks import (
    colonies,
    footprint,
    headline,
    projection,
    ranks,
    replications,
    report,
    swarms,
    sweeps,
)
from benchmarks.bench import Bench

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
BENCHMARKS = {
    "peers": headline.peers,
    "robots": sweeps.robots,
    "remote": sweeps.remote,
    "work": sweeps.work,
    "lookahead": sweeps.lookahead,
    "state": sweeps.state,
    "scale": footprint.scale,
    "memory": footprint.memory,
    "projection": projection.projection,
    "mpi": ranks.ranks,
    "cluster": projection.cluster,
    "sweep": replications.replications,
    "swarms": swarms.swarms,
    "sizes": swarms.sizes,
    "ants": colonies.settings,
    "ticks": colonies.curves,
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; by default all")
    add("--rounds", type=int, default=5, help="interleaved runs of each case")
    add("--length", type=float, default=1.0, help="scales the runs of the event models")
    add("--peer", help="the command of a PHOLD program, with {threads} and {until} in it")
    add("--peer-name", default="peer", help="what the tables call that program")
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
    add("--update-docs", action="store_true", help="put tables and plots in docs/performance.md")
    options = parser.parse_args()
    for name in options.names:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark is called {name}: choose from {', '.join(BENCHMARKS)}")
    if options.rounds < 1 or not options.length > 0:
        parser.error("--rounds and --length must be above 0")
    return options


def main() -> None:
    options = parse()
    bench = Bench(
        **{field.name: getattr(options, field.name) for field in fields(Bench) if field.init}
    )
    folder = PAGE.parent / "plots" if options.update_docs else options.out
    for name in options.names or BENCHMARKS:
        table = BENCHMARKS[name](bench)
        print(f"## {name}\n\n{table.markdown()}\n", flush=True)
        if table.plots:
            report.draw(table.plots, folder / f"{name}.png")
        if options.update_docs and table.rows:
            report.replace_table(PAGE, name, table)


if __name__ == "__main__":
    main()
