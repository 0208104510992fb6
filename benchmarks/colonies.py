"""The ants: on given settings against a peer, and their time a tick by area and by number."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import pdes
from benchmarks.bench import Bench
from benchmarks.footprint import apart, peak_bytes
from benchmarks.peers import command_peer
from benchmarks.report import Plot, Table
from benchmarks.timing import Lap, Race, engine
from pdes_models import ants

SIDES = (128, 512, 2048)
STARTING_ANTS = (256, 2560, 25_600, 256_000)  # in each of three colonies
TICKS = 100


def run_settings(config: Path) -> tuple[Lap, int]:
    """A whole run, as a lap of ticks, and its peak memory."""
    flags = ["--config", str(config), "--workers=2", "--no-record", "--json"]
    command = [sys.executable, "-m", "pdes", "run", "ants", *flags]
    figures = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return Lap(int(figures["time"]), figures["seconds"]), peak_bytes()


def settings(bench: Bench) -> Table:
    table = Table(["Settings, 2 workers", "Ticks", "Ticks a second", "Peak GiB"])
    if bench.ant_peer:
        table.columns = [
            *table.columns,
            f"{bench.ant_peer_name}: ticks",
            "a second",
            "Times faster",
        ]
    peaks: dict[Path, int] = {}

    def lap(config: Path) -> Lap:
        timed, peaks[config] = apart(run_settings, config)
        return timed

    for config in bench.ant_configs:
        contenders = {"ours": partial(lap, config)}
        peers = (
            {"peer": command_peer(bench.ant_peer.replace("{config}", str(config)), 2, 0)}
            if bench.ant_peer
            else {}
        )
        race = Race({**contenders, **peers}, min(bench.rounds, 3))
        rates = {
            name: (f"{race.events(name):,}", f"{1e9 / race.nanoseconds(name):,.2f}")
            for name in race.laps
        }
        theirs = [*rates["peer"], times_faster(race)] if peers else []
        table.add(config.name, *rates["ours"], f"{peaks[config] / 2**30:.2f}", *theirs)
    return table


def times_faster(race: Race) -> str:
    """Compare two runs of about as many ticks. A tick's cost changes as colonies die."""
    fewer, more = sorted(map(race.events, ("ours", "peer")))
    return f"{race.speedup('ours', 'peer'):,.1f}" if more <= 2 * fewer else "not comparable"


def curves(bench: Bench) -> Table:
    """The built-in map. In these ticks no ant is born or dies."""
    cases = [*((side, 256) for side in SIDES), *((2048, count) for count in STARTING_ANTS[1:])]
    worlds = {
        case: ants.build(side=case[0], starting_ants=case[1], ants_per_tick=0) for case in cases
    }

    def lap(world: pdes.World) -> Lap:
        return Lap(TICKS, engine(world, TICKS, workers=2)().seconds)

    race = Race({str(case): partial(lap, world) for case, world in worlds.items()}, bench.rounds)
    ticks = {case: race.nanoseconds(str(case)) / 1e6 for case in cases}
    table = Table(["Cells", "Ants", "ms a tick"])
    for (side, count), milliseconds in ticks.items():
        table.add(f"{side**2:,}", f"{3 * count:,}", f"{milliseconds:,.2f}")
    by_area = [side**2 for side in SIDES], [ticks[side, 256] for side in SIDES]
    by_ants = [3 * n for n in STARTING_ANTS], [ticks[2048, n] for n in STARTING_ANTS]
    table.plots = [
        Plot("By area", "cells", "ms a tick", {"768 ants": by_area}, log_x=True),
        Plot("By ants", "ants", "ms a tick", {"2048 x 2048 cells": by_ants}, log_x=True),
    ]
    return table
