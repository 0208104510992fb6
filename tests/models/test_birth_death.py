"""Simulation against formula. Each test also shows that it would notice a rate that is 10% off."""

import json

import numpy as np
import pytest
from PIL import Image
from scipy import stats

import pdes
from pdes.analysis import Swarm
from pdes.cli.main import main
from pdes_models import birth_death, cleaning


def within(table, name, value):
    return table[f"{name}_low"][0] < value < table[f"{name}_high"][0]


def rivals(robots, birth, death):
    pairs = [(0.9, 1), (1.1, 1), (1, 0.9), (1, 1.1)]
    return [Swarm(robots, birth * b, death * d) for b, d in pairs]


def test_totals_follow_their_formulas_and_no_others():
    sweep = pdes.sweep(birth_death.build, None, 2000, workers=2, confidence=0.99)

    def fits(swarm):
        return [
            within(sweep.summary, "activity_time", swarm.expected_activity_time()),
            within(sweep.summary, "energy", swarm.expected_energy()),
            stats.kstest(sweep.runs["activity_time"], swarm.activity_time().cdf).pvalue > 0.01,
            stats.kstest(sweep.runs["energy"][:600], swarm.energy().cdf).pvalue > 0.01,
        ]

    assert all(fits(Swarm(20, 0.6, 1)))
    assert not any(fit for swarm in rivals(20, 0.6, 1) for fit in fits(swarm))


def test_growing_swarm_meets_its_expectations_up_to_the_horizon():
    fixed = {"robots": 3, "birth": 1.3, "power": 2}
    table = pdes.sweep(
        birth_death.build, None, 1500, parameters=fixed, until=3, confidence=0.99
    ).summary
    assert within(table, "activity_time", table["expected_activity_time"][0])
    assert within(table, "energy", table["expected_energy"][0])
    assert within(table, "active", 3 * np.exp(0.9))
    assert not any(within(table, "energy", s.expected_energy(2, 3)) for s in rivals(3, 1.3, 1))


def test_cleaning_rate_rises_and_falls_and_predicts_full_runs():
    curve = cleaning.measure_curve([1, 4, 8, 16, 24, 30, 40], 60, cells=5, workers=2)
    alone = (24 / 25) ** (curve.counts - 1)  # the chance that no other robot is in a robot's cell
    assert (abs(curve.rates - 0.005 * curve.counts * alone) <= 2 * curve.margins + 1e-12).all()
    assert 20 < max(range(41), key=curve) < 30
    assert curve.rates[-1] + curve.margins[-1] < curve.rates[4] - curve.margins[4]
    fixed = {"robots": 25, "cells": 5}
    table = pdes.sweep(cleaning.build, None, 800, parameters=fixed, workers=2).summary
    assert within(table, "area", Swarm(25, 0.05, 0.1).expected(curve))
    assert not any(within(table, "area", s.expected(curve)) for s in rivals(25, 0.05, 0.1))


def test_every_engine_gives_one_digest():
    assert pdes.compare(birth_death.build(200), workers=(2, 3), compiled=True).ok
    comparison = pdes.compare(cleaning.build(), workers=(2, 3))
    assert comparison.ok
    assert comparison.results[-1].stats.rendezvous > 0


def test_swarm_that_may_never_end_needs_a_horizon():
    with pytest.raises(pdes.InputError, match=r"infinite.*--until"):
        birth_death.build(birth=1)
    with pytest.raises(pdes.ModelError, match="run out of idle robots"):
        pdes.run(birth_death.build(birth=3, until=0.01), until=10)


def test_commands_predict_design_and_draw(capsys, tmp_path):
    assert main("predict --birth 1 --json".split()) == 0
    assert "expected_energy" in json.loads(capsys.readouterr().out)["infinite"]
    assert main("design integral --polynomial 0,2 --at-least 100 --robots 20 --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["birth"] == pytest.approx(0.6)
    assert main("design energy --at-most 1 --birth 0.5".split()) == 2
    assert "reachable range is 2 to" in capsys.readouterr().err
    assert main(["figures", "--replications", "8", "--out", str(tmp_path)]) == 0
    drawn = {int(path.stem[-2:]): np.asarray(Image.open(path)).std() for path in tmp_path.iterdir()}
    assert sorted(drawn) == [4, *range(7, 14)]
    assert min(drawn.values()) > 10
