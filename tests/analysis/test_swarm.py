import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

import pdes
from pdes.analysis import Swarm, find_birth, find_robots

PAPER_AREA = np.polynomial.Polynomial([0.00012122, 7.9576e-5, -4.7651e-7, 3.3583e-10])


def as_functions(robots, birth, death):
    return Swarm(robots, lambda n: birth * n, lambda n: death * n)


@pytest.mark.parametrize("make", [Swarm, as_functions])
def test_known_answers(make):
    twenty, hundred = make(20, 0.6, 1), make(100, 0.05, 0.1)
    assert twenty.expected_activity_time() == approx(6.871365, abs=1e-6)
    assert twenty.expected_energy(power=2) == approx(100)
    assert twenty.activity_time().cdf(5) == approx(0.296856, abs=1e-6)
    assert twenty.energy(power=2).cdf(100) == approx(0.583542, abs=1e-6)
    assert hundred.expected_activity_time() == approx(90.080722, abs=1e-6)
    assert hundred.expected(PAPER_AREA) == approx(0.123333, abs=1e-6)
    integrals = [make(k, 0.5, 1).expected(lambda n: 2 * n * n - 40 * n) for k in (10, 20, 50)]
    assert integrals == approx([-540, -680, 1300])


@pytest.mark.parametrize(
    ("robots", "birth"), [(1, 0), (5, 0.2), (5000, 0), (5000, 1e-6), (5000, 0.29)]
)
def test_densities_have_mass_one_and_the_expected_means(robots, birth):
    swarm = Swarm(robots, birth, 0.3)
    means = swarm.expected_activity_time(), swarm.expected_energy(3)
    for total, mean in zip((swarm.activity_time(), swarm.energy(3)), means, strict=True):
        levels = [1e-13, 0.01, 0.5, 0.99, 1 - 1e-10]
        edges = total.quantile(levels)
        assert total.cdf(edges) == approx(levels, rel=1e-8)
        x = np.geomspace(edges[0], edges[-1], 1001)
        weights = total.pdf(x) * x
        assert integrate.simpson([weights, weights * x], x=np.log(x)) == approx([1, mean], rel=1e-6)


def test_without_births_energy_is_gamma_and_the_count_binomial():
    swarm = Swarm(3000, 0, 2)
    assert swarm.energy().pdf(1480) == approx(stats.gamma.pdf(1480, 3000, scale=0.5), rel=1e-9)
    assert swarm.probability(1100, 0.5) == approx(stats.binom.pmf(1100, 3000, 1 / math.e), rel=1e-9)


@pytest.mark.parametrize("birth", [0.5, 1 - 1e-12, 1, 1.2])
def test_transitions_of_thousands_have_the_right_mass_and_mean(birth):
    swarm, mean = Swarm(2000, birth, 1), 2000 * math.exp(0.5 * (birth - 1))
    counts = np.arange(int(mean) - 400, int(mean) + 400)
    chances = np.array([swarm.probability(count, 0.5) for count in counts])
    assert (chances.sum(), chances @ counts) == approx((1, mean), rel=1e-9)
    assert Swarm(4, birth, 1).probability(6, 2) == approx(
        as_functions(4, birth, 1).probability(6, 2)
    )


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-10])
def test_expectations_hold_close_to_the_death_rate(gap):
    birth = 1 - gap
    assert Swarm(1, birth, 1).expected_activity_time() == approx(-math.log(1 - birth) / birth)
    assert Swarm(4000, birth, 1).expected(lambda n: n) == approx(4000 / (1 - birth), rel=1e-9)


def test_infinite_expectations_are_infinite_and_the_others_are_not():
    critical, growing = Swarm(1, 1, 1), Swarm(3, 1.5, 1)
    assert critical.expected_activity_time() == growing.expected_energy() == math.inf
    assert as_functions(1, 1, 1).expected_activity_time() == math.inf
    assert critical.expected(lambda n: -n) == -math.inf
    assert critical.expected(lambda n: 1 / n) == approx(math.pi**2 / 6)
    assert critical.expected_activity_time(until=9) == approx(math.log(10))
    assert Swarm(1, 0.6, 1).expected(lambda n: 2**n) == math.inf
    assert Swarm(1, 0.6, 1).expected(lambda n: 1.5**n) == approx(math.log(10) / 0.6)
    assert growing.extinction() == approx(8 / 27) == growing.energy().cdf(1e9)
    assert growing.activity_time().quantile(0.3) == growing.energy().quantile(0.3) == math.inf


def test_general_rates_agree_with_a_linear_solve():
    births, deaths = np.array([2.0, 0, 1.5, 3, 0]), np.array([1, 4, 0.5, 2, 1.0])
    generator = np.diag(births + deaths) - np.diag(births[:-1], 1) - np.diag(deaths[1:], -1)
    swarm = Swarm(3, lambda n: births[n - 1], lambda n: deaths[n - 1])
    assert swarm.expected(math.sqrt) == approx(
        np.linalg.solve(generator, np.arange(1, 6) ** 0.5)[2]
    )
    assert swarm.activity_time().cdf(swarm.activity_time().quantile(0.7)) == approx(0.7)


def test_design_inverts_prediction():
    assert find_birth("activity_time", at_least=6.871365, robots=20, death=1) == approx(0.6)
    surely = {"robots": 20, "death": 1, "probability": 0.583542}
    assert find_birth("energy", at_most=50, **surely) == approx(0.6, abs=1e-6)
    surely["probability"] = 1 - 0.296856
    assert find_birth("activity_time", at_least=5, **surely) == approx(0.6, abs=1e-6)
    assert find_robots("energy", at_most=51, birth=0.6, death=1) == 20
    assert find_robots("energy", at_least=51, birth=0.6, death=1) == 21
    # This one rises to 684 and falls again, so 17 to 20 robots meet the target, and no others.
    assert find_robots(lambda n: 40 * n - 2 * n * n, at_least=679, birth=0.5, death=1) == 17


def test_impossible_target_gets_the_reachable_range():
    with pytest.raises(pdes.InputError, match=r"at most 10 on average.* range is 20 to 2\.0"):
        find_birth("energy", at_most=10, robots=20, death=1)
    with pytest.raises(pdes.InputError, match=r"1 to 50 robots, the reachable range is 2 to 100\."):
        find_robots("energy", at_least=101, birth=0.5, death=1, most=50)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Swarm(0, 1, 1), "robots must be"),
        (lambda: Swarm(1, math.nan, 1), "birth must be"),
        (lambda: Swarm(1, 0, 0), "death must be"),
        (lambda: Swarm(1, lambda n: 3.5 - n, 1).extinction(), "At n = 4 the birth rate is -0.5"),
        (lambda: Swarm(1, 0, 1).energy().quantile(2), "from 0 to 1"),
        (lambda: find_birth("energy", robots=1, death=1), "either at_least or at_most"),
        (lambda: find_birth(abs, at_most=1, probability=0.5, robots=1, death=1), "Only the"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(pdes.InputError, match=words):
        call()
