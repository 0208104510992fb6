"""An agent's class and its base classes mean what they do in Python, or are refused."""

import copy
import dataclasses
from dataclasses import dataclass

import attrs
import numpy as np
import pytest

import pdes
from tests.support.kinfolk import Lamb, Mood, Ranger, Sheep, Wolf, savanna


def reference(agent, phase, rounds=1):
    world = pdes.World(None, [phase])
    world.add(agent)
    return pdes.run(world, rounds, engine="reference")


def test_base_class_stands_for_its_subclasses(run):
    result = run(savanna(pdes.Torus(1, 1), wolves=2, sheep=3, lambs=1), 1)
    wolves, sheep, lambs = (result.columns[cls] for cls in (Wolf, Sheep, Lamb))
    assert result.observer == Ranger(animals=7, sheep=5, scared=4)
    assert (wolves["wool_seen"].tolist(), wolves["wins"].sum()) == ([12, 12], 1)
    assert result.states[0] == Wolf(Mood.CALM, 1, 6, 2, 0, wolves["wins"][0], 12)
    assert result.states[2:5] == [Sheep(Mood.SCARED, 11, crowd=6, kin=3, scares=2)] * 3
    assert (sheep["id"].tolist(), lambs["wool"].tolist()) == ([0, 1, 2], [3, 1])


def test_self_is_a_real_instance_and_its_class_is_left_as_it_was():
    subclasses = []

    class Registered:
        def __init_subclass__(cls):
            subclasses.append(cls)

    @dataclass
    class Cat(Registered):
        lives: float = 9

        def muse(self, ctx):
            assert {Cat: True}[type(self)]
            assert (vars(self), dataclasses.replace(self)) == ({"lives": 9}, Cat())
            twin = copy.copy(self)
            twin.lives = "any"
            self.lives = 8
            assert repr(self.lives) == "8.0"
            object.__setattr__(self, "lives", 7)

        def fail(self, ctx):
            return self.id

    members = dict(vars(Cat))
    assert reference(Cat(), Cat.muse).states[0] == Cat(7)
    with pytest.raises(AttributeError, match=r"are ctx\.id and ctx\.here"):
        reference(Cat(), Cat.fail)
    assert (subclasses, vars(Cat).keys() - {"__slotnames__"}) == ([Cat], members.keys())


def test_override_runs_once_whether_it_is_listed_or_not(capsys):
    class Base:
        def act(self, ctx):
            print("base", end=" ")

    class Listed(Base):
        def act(self, ctx):
            print("listed", end=" ")

    class Grandchild(Listed):
        def act(self, ctx):
            print("grandchild", end=" ")

    class Idle(Base):
        def act(self, ctx):
            """Opts out."""

    world = pdes.World(None, [Listed.act, Base.act])
    for cls in Base, Listed, Grandchild, Idle:
        world.add(cls())
    assert pdes.run(world, 1, engine="reference").events == 3
    assert capsys.readouterr().out == "listed grandchild base "


TEMPLATE = """
import numpy as np

class Animal:
    def __init__(self):
        self.count, self.heading = 0, np.zeros(2)

    def act(self, ctx):
        {line}

    def hear(self, ctx):
        self.count += 1

    def see(self, ctx):
        self.count += 1

class Wolf(Animal):
    def hear(self, ctx):
        self.count += 2

class Sheep(Animal):
    pass
"""
MISUSES = {
    "ctx.spawn(Animal)": "Animal is only a base class in this world: name Wolf or Sheep",
    "ctx.claim(0, kind=Animal)": "only a base class",
    "ctx.send(0, Animal.see)": "Wolf and Sheep share Animal.see",
    "ctx.post(Animal.hear)": "which no Wolf gets",
    "for other in ctx.agents(Animal): ctx.send(other.id, Animal.hear)": "Address the agent itself",
    "for other in ctx.agents(Sheep): ctx.send(other, Wolf.hear)": "no method of a Sheep",
    "for other in ctx.agents(Wolf): self.count += other is self": r"[Cc]ompare \w+ id",
    "self.heading = 0": r"set its items, as in self\.heading\[:\] = x",
}


@pytest.mark.parametrize("line", MISUSES)
def test_what_cannot_be_as_in_python_is_refused(run, line, define):
    names = define(TEMPLATE.format(line=line))
    world = pdes.World(None, [names["Animal"].act])
    world.add(names["Wolf"]())
    world.add(names["Sheep"]())
    with pytest.raises(pdes.ModelError, match=MISUSES[line]):
        run(world, 1)


def test_owner_changes_its_array_in_place():
    class Bird:
        def __init__(self):
            self.velocity = np.ones(2)

        def brake(self, ctx):
            self.velocity /= 2

    assert reference(Bird(), Bird.brake, 2).states[0].velocity.tolist() == [0.25, 0.25]


@attrs.define(slots=False)
class Bee:
    honey: float = 0
    load: int = attrs.field(default=0, converter=abs)

    def gather(self, ctx):
        for other in ctx.agents(type(self)):
            self.honey += 0.25 + other.id

    def drop(self, ctx):
        self.load = -1


def test_attrs_class_is_an_agent_as_a_dataclass_is(run, tmp_path):
    world = pdes.World(None, [Bee.gather])
    world.add(Bee(), 2)
    run(world, 1, checkpoint=tmp_path / "saved")
    assert list(pdes.resume(tmp_path / "saved", 2, engine="reference").states) == [Bee(3)] * 2
    world = pdes.World(None, [Bee.drop])
    world.add(Bee())
    with pytest.raises(pdes.ModelError, match="has an attrs converter"):
        run(world, 1)
