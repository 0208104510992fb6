"""Cython and Numba each compile SplitMix64 and the trail formula, and must agree bit for bit."""

import random

import numba
import numpy as np

from pdes.rounds import decay
from pdes.rounds.compiler import runtime
from pdes.state.hashing import mix


def test_both_compilers_give_the_sequence_of_splitmix64():
    @numba.njit
    def generated(index, state):
        return np.uint64(runtime.mix(index, state))

    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [mix(index, 1234567) for index in range(3)] == expected
    assert [generated(index, 1234567) for index in range(3)] == expected


def test_both_compilers_give_the_same_strength_of_a_trail():
    strength_at = runtime.formula.strength_at

    @numba.njit
    def generated(stored, noise, rate, fuzz, most, round):
        return strength_at(stored, noise, rate, fuzz, most, round)

    rng, strengths = random.Random(0), set()
    for noise in [0, 2**63, 2**64 - 1, *(rng.getrandbits(64) for _ in range(300))]:
        stored, rest = 3 * rng.random(), (0.01, rng.random(), 1.0, float(rng.randrange(200)))
        strength = decay.strength_at(stored, noise, *rest)
        assert generated(stored, np.uint64(noise), *rest) == strength
        strengths.add(strength)
    assert {0.0, 1.0} < strengths  # both limits, and values between them
