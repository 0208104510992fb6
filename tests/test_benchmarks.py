"""The benchmarks' arithmetic and plumbing. Nothing here depends on how fast anything runs."""

import sys

import pytest

import pdes
from benchmarks import report
from benchmarks.peers import command_peer, simpy_phold
from benchmarks.projection import CostModel, Workload
from benchmarks.timing import Lap, Race
from pdes_models import phold


def test_simpy_runs_as_many_hops_as_standard_phold():
    ours = pdes.run(phold.build(), until=3).summary["hops"]
    assert simpy_phold(3)().events == pytest.approx(ours, rel=0.02)


def test_speedup_pairs_the_runs_of_one_round():
    slow, fast = iter([4.0, 8.0, 40.0]), iter([2.0, 4.0, 1.0])
    race = Race({"slow": lambda: Lap(10, next(slow)), "fast": lambda: Lap(20, next(fast))}, 3)
    assert race.ratios("fast", "slow") == [4, 4, 80]
    assert race.speedup("fast", "slow") == 4


def test_race_between_runs_with_different_results_is_refused():
    with pytest.raises(RuntimeError, match="different results"):
        Race({"one": lambda: Lap(1, 1.0, "aa"), "other": lambda: Lap(1, 1.0, "bb")}, 1)


def test_peer_command_gets_its_settings_and_must_print_json(tmp_path):
    peer = tmp_path / "peer.py"
    peer.write_text('import sys; print(\'{"events": %s, "seconds": %s}\' % tuple(sys.argv[1:]))')
    assert command_peer(f"{sys.executable} {peer} {{threads}} {{until}}", 2, 1.5)() == Lap(2, 1.5)
    with pytest.raises(SystemExit, match="line of JSON"):
        command_peer(f"{sys.executable} --version", 2, 1.5)()


def test_cost_model_recovers_the_costs_behind_its_measurements():
    cases = [(0, 1000), (0.5, 1000), (1, 1000), (0.25, 9000)]
    loads = [Workload(r, s, 0, 2 * s / (1.1 * s + 200 + 300 * r / 2)) for r, s in cases]
    model = CostModel(loads)
    assert model.weights == pytest.approx([1.1, 200, 300])
    assert model.speedup(loads[2], 8) == pytest.approx(8000 / (1300 + 300 * 7 / 8))
    # Packets add 5% for each peer, and a second's latency leaves only the chains of hops.
    assert model.on_cluster(loads[2], 8, 0) == pytest.approx(model.speedup(loads[2], 8) / 1.35)
    assert model.on_cluster(loads[2], 8, 1e9) == pytest.approx(16384e3 / 1e9, rel=1e-3)


def test_table_replaces_only_its_own_part_of_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- work -->\nold\n<!-- /work -->\nafter\n")
    report.replace_table(page, "work", report.Table(["Run", "ns"], [["a", "1"]]))
    table = "| Run | ns |\n| --- | -: |\n| a   |  1 |"
    assert page.read_text() == f"before\n<!-- work -->\n{table}\n<!-- /work -->\nafter\n"
