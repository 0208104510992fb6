"""A model's annotations may name what only a type checker imports, on every Python."""

import json
import subprocess
import sys

import pytest

import pdes
from pdes.cli.main import main
from pdes.support.user_module import load_module

HEADER = """
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pdes

if TYPE_CHECKING:
    from elsewhere import Amount, Context, Model, Pace, Result
"""
EVENTS = """
class Limits(NamedTuple):
    most: Amount

def halved(amount: pdes.Missing) -> int[Amount]:
    return amount / 2

@dataclass
class Tank:
    level: Amount
    rate: float

    def start(self, ctx: Context) -> None:
        ctx.send(1 - ctx.id, 1, Tank.fill, self.rate)

    def fill(self, ctx: Context, amount: Amount) -> None:
        self.level += halved(amount) + ctx.rng.random()
        ctx.send(1 - ctx.id, 1, Tank.fill, amount)

def build(rate: float | None = None, most: Amount = 3, pace: list[Pace] | None = None) -> Model:
    def summary(result: int[str]) -> dict[str, Amount]:
        return {"rate": rate, "most": Limits(most).most}

    return pdes.Model([Tank(0.0, rate or 1.0) for _ in range(2)], until=9, summary=summary)
"""
WORLD = """
class Animal:
    fat: float

@dataclass(slots=True)
class Sheep(Animal):
    steps: Pace = 0
    wool: float = 0

    def __post_init__(self) -> None:
        self.fat = 0

    def graze(self, ctx: Context) -> None:
        self.fat += 0.5
        self.wool += 0.25
        self.steps += 1

def build() -> Model:
    world = pdes.World(pdes.Torus(4, 4), [Sheep.graze], until=9)
    world.scatter(Sheep(), 3)
    return world
"""


@pytest.fixture
def write(tmp_path):
    """Writes a model's file. Its annotations are deferred from Python 3.14, and text before."""

    def write(source):
        future = "from __future__ import annotations" * (sys.version_info < (3, 14))
        (path := tmp_path / "model.py").write_text(future + HEADER + source)
        return path

    return write


def test_flag_keeps_its_type_beside_an_unknown_annotation(write, capsys):
    assert main(["run", str(write(EVENTS)), "--rate", "0.5", "--most", "4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"] == {"rate": 0.5, "most": 4}


def test_float_field_is_found_among_unknown_annotations(write):
    module = load_module(write(WORLD))
    columns = pdes.run(module.build(), until=2, engine="reference").columns[module.Sheep]
    assert [columns[name][0] for name in ("fat", "wool", "steps")] == [1.0, 0.5, 2]
    assert columns["steps"].dtype == "int64"


@pytest.mark.skipif(sys.version_info < (3, 14), reason="Only there are annotations deferred.")
@pytest.mark.parametrize("source", [EVENTS, WORLD], ids=["events", "world"])
class TestDeferred:
    def test_model_compiles_passes_the_check_and_sweeps(self, write, source):
        build = load_module(write(source)).build
        assert pdes.compare(build(), workers=2, compiled=True).ok
        assert pdes.check(build()).ok
        assert not pdes.sweep(build, {"until": [2, 3]}, 2, workers=2).failures

    def test_checkpoint_of_a_script_resumes_elsewhere(self, write, source, tmp_path):
        saved = tmp_path / "saved"
        ending = f"\nif __name__ == '__main__': pdes.run(build(), 4, checkpoint={str(saved)!r})"
        script = write(source + ending)
        done = subprocess.run([sys.executable, script], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        resumed = pdes.resume(saved, 9, engine="reference")
        whole = pdes.run(load_module(script).build(), engine="reference")
        assert (resumed.digest, resumed.summary) == (whole.digest, whole.summary)
