"""The models in examples/ behave as their theory says."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import pdes

EXAMPLES = Path(__file__).parents[1] / "examples"


def load(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def queue_intervals(arrival_rate, service_rate):
    """The 99% intervals of the time in system and of the utilisation."""
    model = load("mm1")["build"](arrival_rate, service_rate)
    summary = pdes.sweep(model, replications=20, seed=1, confidence=0.99).summary
    return [
        (summary[f"{measure}_low"][0], summary[f"{measure}_high"][0])
        for measure in ("time_in_system", "utilisation")
    ]


@pytest.mark.parametrize(
    ("arrival_error", "service_error"), [(1, 1), (0.9, 1), (1.1, 1), (1, 0.9), (1, 1.1)]
)
def test_the_queue_meets_the_formula_of_its_own_rates_and_not_of_rates_a_tenth_off(
    arrival_error, service_error
):
    times, utilisations = queue_intervals(0.5 * arrival_error, 0.8 * service_error)
    exact = arrival_error == service_error == 1
    assert (times[0] < 1 / (0.8 - 0.5) < times[1]) == exact
    assert (utilisations[0] < 0.5 / 0.8 < utilisations[1]) == exact


def test_the_queue_reports_its_formula():
    summary = pdes.run(load("mm1")["build"](0.5, 0.8), until=100).summary
    assert summary["expected_time_in_system"] == pytest.approx(10 / 3)
    assert summary["expected_utilisation"] == pytest.approx(0.625)


@pytest.mark.parametrize("until", [1, 4, None])
def test_the_epidemic_conserves_people(until):
    example = load("epidemic")
    result = pdes.run(example["build"](people=500, seed=1), until=until, seed=1)
    curves = example["curves"](result)
    assert sum(result.summary[state] for state in curves) == 500
    for state, counts in curves.items():  # the rows against the final states
        assert counts.min() >= 0
        assert counts[-1] == result.summary[state]
    assert (result.summary["infected"] == 0) == (until is None)


def test_the_epidemic_dies_out_below_its_threshold_and_spreads_above_it():
    runs = pdes.sweep(
        load("epidemic")["build"],
        {"infection_rate": [0.1, 0.5]},
        10,
        parameters={"people": 1000},
        seed=1,
    ).runs
    below, above = runs["recovered"][runs["r0"] < 1], runs["recovered"][runs["r0"] > 1]
    assert len(below) == len(above) == 10
    assert below.max() < 100
    assert above.min() > 700
    assert above.mean() == pytest.approx(797, abs=25)  # z = 1 - exp(-R0 z), with R0 = 2


def test_households_come_to_live_among_their_own_group():
    result = pdes.run(load("schelling")["build"](side=20), seed=1)
    assert result.summary["first_similarity"] == pytest.approx(0.5, abs=0.05)
    assert result.summary["similarity"] > 0.8
    assert result.summary["happy"] == 1


def test_no_two_households_ever_share_a_cell():
    example = load("schelling")
    world = example["build"](side=20, density=0.9, wanted=0.8)  # many ask for few cells
    before = None
    for rounds in range(1, 21):
        cells = pdes.run(world, until=rounds, seed=1).columns[example["Household"]]["cell"]
        assert len(np.unique(cells)) == len(cells) == 360
        assert not np.array_equal(cells, before)
        before = cells


def test_boids_come_to_fly_as_their_neighbours_do():
    example = load("boids")
    world = example["build"](boids=60, side=30)
    start, end = (pdes.run(world, rounds).columns[example["Boid"]] for rounds in (1, 200))
    assert np.linalg.norm(start["heading"].mean(axis=0)) < 0.3
    assert np.linalg.norm(end["heading"].mean(axis=0)) > 0.9
    assert pdes.compare(world, 3, workers=(2,)).ok


@pytest.mark.parametrize(
    ("name", "parameters"), [("mm1", {}), ("epidemic", {}), ("schelling", {"side": 20})]
)
def test_an_example_gives_one_digest_on_one_and_two_workers_and_draws_its_picture(
    name, parameters, tmp_path
):
    model = load(name)["build"](**parameters)
    serial = pdes.run(model, seed=1, out=tmp_path)
    assert serial.digest == pdes.run(model, seed=1, workers=2).digest
    assert (tmp_path / "picture.png").exists()


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("mm1", "arrival_rate", 1.0),
        ("mm1", "service_rate", float("nan")),
        ("epidemic", "contacts", 2000),
        ("epidemic", "first_cases", 0),
        ("epidemic", "recovery_rate", 0.0),
        ("schelling", "side", 2),
        ("schelling", "density", 1.1),
        ("schelling", "wanted", -0.1),
    ],
)
def test_an_example_refuses_a_bad_parameter(name, parameter, value):
    with pytest.raises(pdes.InputError, match=str(value)):
        load(name)["build"](**{parameter: value})


def test_epidemic_with_no_contacts_compiles_to_the_same_result():
    model = load("epidemic")["build"](people=20, contacts=0)
    assert pdes.run(model, compiled=True).digest == pdes.run(model).digest
