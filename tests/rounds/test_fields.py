"""Arrays, tuples, enums and optional values as fields, against the same objects with no engine."""

import copy
from dataclasses import dataclass, field
from enum import Enum
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

import pdes


class Mood(Enum):
    CALM = "calm"
    CROSS = "cross"


class Point(NamedTuple):
    x: int
    y: int


ORIGIN = Point(0, 0)


@dataclass
class Walker:
    size: int = 1
    mood: Mood = Mood.CALM
    last_mood: Mood | None = None
    target: int | None = None
    wait: float | None = 2.0
    heading: tuple[float, float] = (1, 0)
    home: Point = ORIGIN
    label: tuple = (1, 2)
    here: np.ndarray = field(default_factory=lambda: np.array([1.0, 2.0]))
    before: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def walk(self, ctx):
        self.turn()
        self.target = ctx.round * self.size if self.target is None else None
        self.wait = None if ctx.round % 3 else float("nan") if ctx.round else 0.5
        old, new = self.here, self.here + np.array(self.heading)
        self.before, self.here = self.here, new
        new *= 2
        self.here -= 1
        self.home = Point(self.home.y + self.size, self.home.x)
        print(self.mood, self.last_mood, self.target, self.wait, self.home, self.label)
        print(old.tolist(), self.before.tolist(), self.here.tolist())

    def turn(self):
        self.last_mood, self.mood = self.mood, Mood.CROSS if self.mood is Mood.CALM else Mood.CALM
        self.heading = (-self.heading[1] - 0.5, self.heading[0] + 0.25)


def walkers():
    world = pdes.World(None, [Walker.walk])
    world.add(Walker(), 2, size=[1, 2], mood=[Mood.CALM, Mood.CROSS], target=[None, 4])
    return world


def test_fields_behave_as_attributes_do(run, capsys, tmp_path):
    plain = [Walker(), Walker(2, Mood.CROSS, target=4)]
    for round in range(5):
        for walker in plain:
            walker.walk(SimpleNamespace(round=round))
    expected = capsys.readouterr().out
    result = run(walkers(), 5)
    assert capsys.readouterr().out == expected
    columns = result.columns[Walker]
    assert "label" not in columns
    assert columns["before"].tolist() == [walker.before.tolist() for walker in plain]
    assert columns["target"].tolist() == [4, -(2**63)]
    pdes.run(walkers(), 2, checkpoint=tmp_path / "saved")
    assert pdes.resume(tmp_path / "saved", 5).digest == result.digest


def test_a_constant_that_only_set_up_assigns_stays_one():
    class Stone:
        def __init__(self):
            self.age = 0
            self.reset()

        def reset(self):
            self.shape, self.owner = (1, 2), None

        def rest(self, ctx):
            other = copy.copy(SimpleNamespace())
            other.shape, self.age = 1, self.age + 1

    world = pdes.World(None, [Stone.rest])
    world.add(Stone())
    assert list(pdes.run(world, 1, engine="reference").columns[Stone])[3:] == ["age"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("self.pair = (1, 2, 3)", "a tuple of 2 numbers"),
        ("self.pair = (1, 0.5)", "holds integers"),
        ("self.other = 0.5", "holds integers"),
        ("self.count = None", "holds integers"),
        ("self.vector = np.zeros(3)", r"with the shape \(2,\)"),
        ("self.vector = np.zeros(2, int)", "an array of float64"),
    ],
)
def test_a_value_that_does_not_fit_its_field_is_refused(run, define, line, message):
    source = f"""
import numpy as np
class Host:
    def __init__(self):
        self.pair, self.other, self.vector, self.count = (0, 0), None, np.zeros(2), 0
    def act(self, ctx): {line}
"""
    host = define(source)["Host"]
    world = pdes.World(None, [host.act])
    world.add(host())
    with pytest.raises(pdes.ModelError, match=message):
        run(world, 1)
