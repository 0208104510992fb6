import numpy as np
import pytest

from pdes.kernel.rng import Rng
from pdes.state.hashing import hash_value, mix

DRAWS = [
    ("random",),
    ("integers", 10),
    ("integers", -5, 2**40),
    ("integers", -(2**63), 2**63),
    ("uniform", -1, 3),
    ("exponential", 2.5),
    ("normal", 1, 2),
    ("standard_normal",),
    ("standard_exponential",),
    ("choice", 7),
    ("choice", [2, 3, 5]),
    ("beta", 2, 3),
    ("binomial", 100, 0.3),
    ("gamma", 2.0),
    ("geometric", 0.2),
    ("lognormal",),
    ("poisson", 40),
    ("triangular", 0, 1, 4),
    ("weibull", 1.5),
]


def numpy_twin(seed, lp):
    """NumPy's own SFC64, started as the manual says."""
    root, source = mix(hash_value(seed), lp), np.random.SFC64()
    words = np.array([mix(root, 1), mix(root, 2), mix(root, 3), 1], np.uint64)
    source.state = {**source.state, "state": {"state": words}}
    source.random_raw(12)
    return np.random.Generator(source)


def test_mixer_gives_the_published_splitmix64_sequence():
    # Output k of SplitMix64 from the state 1234567 is mix(k, 1234567).
    assert [mix(k, 1234567) for k in range(3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


@pytest.mark.parametrize(("seed", "lp"), [(0, 0), (1, 999), (2**80, 3)])
def test_draws_equal_numpys_sfc64_and_are_built_in_numbers(seed, lp):
    ours, theirs = Rng(seed, lp), numpy_twin(seed, lp)
    for name, *args in DRAWS * 200:
        value = getattr(ours, name)(*args)
        assert value == getattr(theirs, name)(*args), name
        assert type(value) in (int, float)
    assert ours.choice(3, p=[0.2, 0.3, 0.5]) == theirs.choice(3, p=[0.2, 0.3, 0.5])
    assert ours.integers(1, 6, endpoint=True) == theirs.integers(1, 6, endpoint=True)
    assert ours.permutation(20) == theirs.permutation(list(range(20))).tolist()


def test_stream_is_pinned():
    """A change here changes every user's results."""
    rng = Rng(1, 2)
    assert (rng.random(), rng.integers(1000), rng.exponential()) == (
        0.8613585964193264,
        982,
        0.16450398363711044,
    )


@pytest.mark.parametrize(
    "call",
    [("integers", 0), ("exponential", -1), ("normal", 0, -1), ("choice", []), ("uniform", 2, 1)],
)
def test_impossible_draw_raises(call):
    with pytest.raises(ValueError, match=r"needs|no integer"):
        getattr(Rng(0, 0), call[0])(*call[1:])
