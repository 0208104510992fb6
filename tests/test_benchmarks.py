"""The benchmarks' arithmetic and plumbing. Nothing here depends on how fast anything runs."""

import gc
import itertools
import multiprocessing
import os
import sys
from dataclasses import replace

import numpy as np
import pytest

import pdes
from benchmarks import __main__ as command
from benchmarks import mm1, report
from benchmarks.colonies import times_faster
from benchmarks.columns import way_cells
from benchmarks.fires import mesa_fire, our_fire
from benchmarks.floor import busy_process, two_cores
from benchmarks.headline import headlines
from benchmarks.ordinary import MODELS
from benchmarks.peers import command_peer, simpy_phold
from benchmarks.simulation.costs import Costs
from benchmarks.simulation.machine import Core, Machine
from benchmarks.simulation.run import simulate
from benchmarks.timing import Lap, Race
from pdes.result import Stats
from pdes_models import explore, phold

COSTS = Costs(packet=4e-7, byte=1e-10, poll=2e-8, fork=0.0, dismissal=0.0)


def test_simpy_runs_as_many_hops_as_standard_phold():
    ours = pdes.run(phold.build(), until=3).summary["hops"]
    assert simpy_phold(3)().events == pytest.approx(ours, rel=0.02)


def test_mm1_accepts_our_queue_and_refuses_one_with_another_load(monkeypatch):
    assert mm1.run_pdes(100_000, compiled=False).events == 100_000
    build = mm1.model.build
    monkeypatch.setattr(mm1.model, "build", lambda count, gap, _: build(count, gap, 0.9))
    with pytest.raises(RuntimeError, match="the formula gives 10"):
        mm1.run_pdes(100_000, compiled=False)


def test_fires_burn_the_same_trees():
    trees = np.random.default_rng(0).random((20, 20)) < 0.65
    assert our_fire(trees).events == mesa_fire(trees).events == mesa_fire(trees, True).events > 99


def test_speedup_pairs_the_runs_of_one_round():
    slow, fast = iter([4.0, 8.0, 40.0]), iter([2.0, 4.0, 1.0])
    race = Race({"slow": lambda: Lap(10, next(slow)), "fast": lambda: Lap(20, next(fast))}, 3)
    assert race.ratios("fast", "slow") == [4, 4, 80]
    assert race.speedup("fast", "slow") == 4


def test_race_between_runs_with_different_results_is_refused():
    with pytest.raises(RuntimeError, match="different results"):
        Race({"one": lambda: Lap(1, 1.0, "aa"), "other": lambda: Lap(1, 1.0, "bb")}, 1)


def test_runs_of_one_model_must_also_agree_on_the_number_of_events():
    contenders = {"one": lambda: Lap(1, 1.0, "aa"), "other": lambda: Lap(2, 1.0, "bb")}
    assert Race(contenders, 1).speedup("other", "one") == 2
    with pytest.raises(RuntimeError, match="different results"):
        Race(contenders, 1, same_result=True)


def test_shares_of_the_ways_count_committed_events():
    counts = {"windowed_events": 100, "safe_events": 20, "sequential_events": 30}
    lap = Lap(200, 1.0, stats=Stats(processed=900, idle=0.07, **counts))
    assert way_cells(Race({"parallel": lambda: lap}, 2)) == ["50%", "10%", "25%", "15%", "7%"]


@pytest.mark.parametrize(("ticks", "cell"), [(4, "4.0"), (2000, "not comparable")])
def test_ants_are_compared_only_over_about_as_many_ticks(ticks, cell):
    assert times_faster(Race({"ours": lambda: Lap(ticks, 1), "peer": lambda: Lap(3, 3)}, 1)) == cell


@pytest.mark.parametrize("name", MODELS)
def test_ordinary_model_gives_one_result_on_two_workers(name):
    model = MODELS[name](0.004)
    alone = pdes.run(model)
    assert alone.events > 100
    assert pdes.run(model, workers=2).digest == alone.digest


def test_floor_leaves_no_busy_process_and_all_the_cores():
    cores, children = os.sched_getaffinity(0), set(multiprocessing.active_children())
    with two_cores(), busy_process():
        (busy,) = set(multiprocessing.active_children()) - children
        assert len(os.sched_getaffinity(busy.pid)) <= 2
    assert not busy.is_alive()
    assert os.sched_getaffinity(0) == cores


def test_peer_command_gets_its_settings_and_must_print_json(tmp_path):
    peer = tmp_path / "peer.py"
    peer.write_text('import sys; print(\'{"events": %s, "seconds": %s}\' % tuple(sys.argv[1:]))')
    assert command_peer(f"{sys.executable} {peer} {{threads}} {{until}}", 2, 1.5)() == Lap(2, 1.5)
    with pytest.raises(SystemExit, match="line of JSON"):
        command_peer(f"{sys.executable} --version", 2, 1.5)()


def test_table_replaces_only_its_own_part_of_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- work -->\nold\n<!-- /work -->\nafter\n")
    report.replace_table(page, "work", report.Table(["Run", "ns"], [["a", "1"]]))
    table = "| Run | ns |\n| --- | -: |\n| a   |  1 |"
    assert page.read_text() == f"before\n<!-- work -->\n{table}\n<!-- /work -->\nafter\n"


def test_readme_holds_the_figures_of_the_performance_page():
    written = report.read_table(command.README.read_text(), "headline")
    assert written.rows
    assert written.rows == [list(row) for row in headlines(command.PAGE.read_text()).rows]


def test_one_command_rewrites_the_page_and_the_readme(tmp_path, monkeypatch):
    for name in "PAGE", "README":
        copy = tmp_path / name
        copy.write_text(getattr(command, name).read_text())
        monkeypatch.setattr(command, name, copy)
    assert all(f"<!-- {name} -->" in command.PAGE.read_text() for name in command.BENCHMARKS)
    table = report.Table(["Model", "Events", "Speed-up"], [["PCS", "5", "7.77"]])
    monkeypatch.setitem(command.BENCHMARKS, "ordinary", lambda bench: table)
    monkeypatch.setattr(sys, "argv", ["", "ordinary", "--rounds=3", "--update-docs"])
    command.main()
    assert "From `ordinary --rounds 3 --length 1`." in command.PAGE.read_text()
    figures = {x[0]: x[3] for x in report.read_table(command.README.read_text(), "headline").rows}
    assert figures["PCS, a cellular network"] == "7.8"
    assert "A closed queueing network" not in figures


def test_simulated_cores_act_in_the_order_of_their_clocks():
    machine, acts = Machine([Core(float), Core(float)]), []

    def work(number, step):
        for _ in range(3):
            machine.cores[number].time += step
            machine.take_turn(number)
            acts.append((machine.cores[number].time, number))

    machine.spawn(0, lambda: work(0, 5))
    machine.spawn(1, lambda: work(1, 3))
    machine.run()
    assert acts == [(3, 1), (5, 0), (6, 1), (9, 1), (10, 0), (15, 0)]


@pytest.fixture
def simulated():
    """`simulate`, where each stretch of code takes 2 µs, however fast the machine is."""

    def simulated(model, until, workers, costs=COSTS):
        ticks = itertools.chain(itertools.repeat(0.0, 2002), itertools.count(0.0, 2e-6))
        return simulate(model, until, workers, costs, timer=ticks.__next__)

    yield simulated
    gc.freeze()  # as the other tests expect


@pytest.mark.parametrize(
    ("model", "until"),
    [(phold.build(lps=64, population=4), 20), (explore.build(cells=64, robots=8), 100)],
    ids=["phold", "explore"],
)
def test_simulated_workers_give_the_sequential_result(simulated, model, until):
    run = simulated(model, until, 8)
    assert run.result.digest == pdes.run(model, until).digest
    assert run.result.stats.fewest_workers == 8


def test_simulation_charges_for_each_fork(simulated):
    run = simulated(phold.build(lps=8, population=1), 2, 4, replace(COSTS, fork=0.05))
    assert 0.2 < run.seconds < 0.25


def test_packets_stay_a_small_share_of_the_time_of_many_workers(simulated):
    run = simulated(phold.build(lps=96, population=2, lookahead=0), 4, 24)
    assert 2 * COSTS.packet * run.packets / (24 * run.seconds) < 0.3
