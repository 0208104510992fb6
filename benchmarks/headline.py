"""The README's figures. They are copied from the tables of the performance page."""

import re
from typing import NamedTuple

from benchmarks.report import Table, read_table


class Headline(NamedTuple):
    """A row of the README. Its words may name the cells of its source row, by number."""

    model: str
    ours: str
    against: str
    table: str
    row: str  # a pattern for the start of the source row, whose cells are joined by "|"
    column: str = "Times faster"


def gain(model: str, table: str, row: str) -> Headline:
    return Headline(model, "2 workers", "1 worker", table, rf"{row}\|", "Speed-up")


def compiled_gain(model: str, row: str) -> Headline:
    return Headline(model, "1 worker", "plain handlers", "compiled", rf"{row}\|", "Over plain")


def pair(ours: str, theirs: str) -> str:
    """Make the pattern for a row of two runs, each followed by its time."""
    return rf"{ours}\|[^|]*\|{theirs}"


HEADLINES = (
    compiled_gain("`explore`, 1,000 robots, compiled", "explore, 1,000 robots"),
    compiled_gain("PCS, a cellular network, compiled", "PCS"),
    *(
        Headline(
            "An M/M/1 queue, compiled",
            "1 worker",
            f"Cimba (C), with {style}",
            "mm1",
            pair("compiled", f"Cimba, {style}"),
        )
        for style in ("processes", "events")
    ),
    gain("`explore`, 1,000 robots", "robots", "1,000 robots"),
    gain("`explore`, 1,000 robots in a warehouse", "robots", "warehouse[^|]*"),
    gain("A closed queueing network", "ordinary", "closed queueing network"),
    gain("PCS, a cellular network", "ordinary", "PCS"),
    gain("An epidemic on a network", "ordinary", "SIR on a network"),
    gain("Robots with 100 kB arrays, which touch each other", "ordinary", "NumPy robots"),
    gain("PHOLD, 10 µs of work an event", "phold", "10 µs of work"),
    gain("PHOLD, 8 tiny events that all cross workers", "floor", "8 tiny events, all remote"),
    Headline(
        "PHOLD, plain handlers", "1 worker", "SimPy", "peers", pair("plain, sequential", "SimPy")
    ),
    Headline(
        "PHOLD, compiled",
        "2 workers",
        "ROOT-Sim (C), 2 threads",
        "peers",
        pair("compiled, 2 workers", "ROOT-Sim"),
    ),
    Headline(
        "PHOLD, compiled",
        "2 MPI ranks",
        "ROSS (C), 2 ranks",
        "mpi",
        pair("compiled PHOLD, 2 ranks", "ROSS, 2"),
    ),
    Headline(
        "`allocation`, a million agents",
        "2 workers",
        "ParSwarm (C++), 2 threads",
        "swarms",
        pair("allocation", "ParSwarm"),
    ),
    Headline("`sugarscape`", "2 workers", "Mesa", "swarms", pair("sugarscape", "Mesa")),
    Headline(
        "`vicsek`, 200,000 agents",
        "2 workers",
        "NumPy and SciPy",
        "flocks",
        pair("vicsek", "NumPy"),
    ),
    Headline("2,000 boids", "2 workers", "Mesa", "flocks", pair("2,000 boids", "Mesa")),
    Headline(
        "`ants`, 744 colonies, over the first {1} ticks",
        "2 workers",
        "the original (C++), 2 threads",
        "ants",
        "megamap-start",
    ),
)


def headlines(page: str) -> Table:
    """Make the README's table from the text of the page. A figure that it lacks is left out."""
    table = Table(["Model", "pdes", "Against", "Times faster"], text_columns=3)
    for line in HEADLINES:
        source = read_table(page, line.table)
        for row in source.rows:
            if re.match(line.row, "|".join(row)) and line.column in source.columns:
                words = (text.format(*row) for text in (line.model, line.ours, line.against))
                ratio = float(row[source.columns.index(line.column)].replace(",", ""))
                table.add(*words, f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.1f}")
    return table
