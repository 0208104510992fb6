"""The fuzzer itself: its programs are sound, and it finds and shrinks a planted fault."""

import os
import signal
from collections import Counter

import pytest

import pdes
from tests.support.programs.campaign import run_campaign
from tests.support.programs.check import check, loaded, plain_outcome
from tests.support.programs.grammar import KINDS
from tests.support.programs.program import draw_program
from tests.support.programs.shrink import plain_ending, shrink


@pytest.fixture
def plant(monkeypatch):
    """Makes `compiled=True` a plain run, with the seed that the given function returns."""
    run = pdes.run

    def plant(fault):
        def faulty(*args, seed, compiled=False, **options):
            return run(*args, seed=fault(seed) if compiled else seed, **options)

        monkeypatch.setattr(pdes, "run", faulty)

    return plant


@pytest.mark.parametrize("kind", sorted(KINDS))
def test_only_programs_with_a_drawn_fault_raise(kind):
    raised = 0
    for seed in range(40):
        program = draw_program(seed, kind)
        with loaded(program.source) as (model, _):
            if isinstance(found := plain_outcome(model, seed), Exception):
                assert "faults" in program.features, (seed, found)
                raised += 1
    assert 0 < raised < 12


def test_a_program_keeps_to_the_chosen_features():
    programs = [draw_program(seed, features={"deque", "zip"}) for seed in range(10)]
    assert {name for program in programs for name in program.features} == {"core", "deque"}


def test_another_result_is_a_failure(plant):
    plant(lambda seed: seed + 1)
    source = draw_program(0, features=()).source
    assert "another result" in check(source, 0, Counter(), only="sequential").summary


@pytest.mark.parametrize(("error", "is_allowed"), [(OverflowError, True), (IndexError, False)])
def test_only_a_documented_error_may_replace_a_result(plant, error, is_allowed):
    def fault(seed):
        raise error

    plant(fault)
    counts = Counter()
    failure = check(draw_program(0, features=()).source, 0, counts, only="sequential")
    assert (failure is None) == counts["raised instead"] == is_allowed


def test_a_campaign_outlives_crashes_and_groups_them(plant, capsys):
    plant(lambda seed: os.kill(os.getpid(), signal.SIGKILL))
    assert run_campaign(range(3), ["events"], Counter(), features=()) == 3
    assert "3 of events, with the seeds 0 1 2" in capsys.readouterr().out


def test_shrinking_keeps_only_what_the_failure_needs():
    source = draw_program(0, features=()).source
    smallest = shrink(source, 0, lambda text: "ctx.rng.uniform" in text)
    assert "ctx.rng.uniform" in smallest
    assert len([line for line in smallest.splitlines() if line]) <= 9


def test_shrinking_refuses_an_endless_loop():
    source = draw_program(0, features=()).source
    endless = source.replace("return self.total % 100", "while True:\n            pass")
    assert plain_ending(endless, 0) is None
