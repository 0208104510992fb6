"""Drawn programs give their plain result when compiled. `tests/soak.py` draws many more."""

from collections import Counter

import pytest

from tests.support.programs.campaign import run_campaign
from tests.support.programs.grammar import FEATURES
from tests.support.programs.program import draw_program

SEEDS = {"events": range(40), "worlds": range(12)}


@pytest.mark.parametrize("kind", SEEDS)
def test_compiled_programs_equal_their_plain_runs(kind):
    counts = Counter()
    assert run_campaign(SEEDS[kind], [kind], counts) == 0, "shrink them with tests/soak.py"
    assert counts["raised instead"] <= 0.1 * len(SEEDS[kind])
    assert counts["ran to the end"] >= 0.6 * len(SEEDS[kind])
    if kind == "events":
        for name in "raised alike", "rollbacks", "migrations", "rendezvous", "windowed_events":
            assert counts[name], name


def test_these_programs_have_every_feature():
    met = {x for kind in SEEDS for seed in SEEDS[kind] for x in draw_program(seed, kind).features}
    assert FEATURES - met <= {"beyond_64_bits"}  # which is only ever a fault
