import numpy as np
import pytest

import pdes
from pdes_models import allocation, density, sugarscape, vicsek


@pytest.mark.parametrize(("size", "detect"), [("40x40", 1), ("40x40", 0.4), ("12x12x12", 1)])
def test_density_estimate_has_its_expectation(size, detect):
    world = density.build(size, agents=800, detect=detect)
    means = [pdes.run(world, seed=seed).summary["mean_estimate"] for seed in range(20)]
    assert np.mean(means) == pytest.approx(detect * 799 / world.space.size, rel=0.03)


@pytest.mark.parametrize("agents", [100, 30, 0])
@pytest.mark.parametrize("scatter", [False, True])
def test_allocation_ends_with_no_task_overfilled(agents, scatter):
    world = allocation.build(agents=agents, scatter=scatter)
    demands, result = pdes.run(world, 0).columns[allocation.Site]["demand"], pdes.run(world)
    committed = min(agents, 80)
    assert result.summary == {"committed": committed, "residual_demand": 80 - committed}
    crew = result.columns[allocation.Agent]
    staffed = np.bincount(crew["cell"][~crew["active"]], minlength=2500)
    assert np.count_nonzero(demands) == 16
    assert (demands - staffed == result.columns[allocation.Site]["demand"]).all()
    assert (staffed <= demands).all()


def test_sugarscape_conserves_sugar_and_never_shares_a_cell():
    world = sugarscape.build("24x24")
    start, end = pdes.run(world, 0), pdes.run(world, workers=2)
    before, after = (int(run.columns[sugarscape.Patch]["sugar"].sum()) for run in (start, end))
    cells = end.columns[sugarscape.Forager]["cell"]
    assert end.summary["grown"] == end.summary["eaten"] + after - before
    assert 0 < len(set(cells)) == len(cells) == end.summary["alive"] < len(start.states) == 288
    assert end.summary["max_occupancy"] == 1
    assert 2 < end.summary["mean_bidding_rounds"] < 7


def test_vicsek_flocks_with_little_noise_and_not_with_much():
    calm, wild = (pdes.run(vicsek.build(noise=noise), 300).summary["order"] for noise in (0.2, 5))
    assert calm > 0.95
    assert wild < 0.15


BUILDS = {
    "density": lambda: density.build("40x40", 200),
    "allocation": allocation.build,
    "sugarscape": lambda: sugarscape.build("24x24"),
    "vicsek": lambda: vicsek.build(60, 4),
}


@pytest.mark.parametrize("name", BUILDS)
@pytest.mark.parametrize("until", [0, 8])
def test_engines_agree_and_the_picture_draws(name, until, tmp_path):
    world = BUILDS[name]()
    comparison = pdes.compare(world, until, workers=(1, 2))
    assert comparison.ok
    world.picture(comparison.results[-1]).savefig(tmp_path / "picture.png")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: allocation.build(tasks=2501, demand=3000), "tasks must be from 1 to 2,500"),
        (lambda: allocation.build(demand=15), "demand must be from 16"),
        (lambda: density.build("10 by 10"), "size must look like"),
        (lambda: density.build(detect=2), "detect is a probability"),
        (lambda: vicsek.build(noise=-1), "noise must be a finite number"),
    ],
)
def test_impossible_settings_are_refused(make, message):
    with pytest.raises(pdes.InputError, match=message):
        make()
