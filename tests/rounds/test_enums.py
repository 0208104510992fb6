"""A field that starts as a member of an enum is read as one, or is refused."""

import functools
from dataclasses import dataclass
from enum import Enum, IntEnum, IntFlag

import pytest

import pdes


@pytest.fixture(params=[{"engine": "reference"}, {"workers": 3}], ids=["reference", "threads"])
def run(request):
    return functools.partial(pdes.run, **request.param)


class State(IntEnum):
    WELL, ILL, IMMUNE = 0, 1, 5

    def next(self):
        return State.ILL if self is State.WELL else State.IMMUNE

    @property
    def is_safe(self):
        return self in SAFE


class Mark(IntFlag):
    TESTED, TRACED, MASKED = 1, 2, 4


class Species(Enum):
    CAT, DOG = "cat", "dog"


SAFE = (State.WELL, State.IMMUNE)
NO_MARKS = Mark(0)


@dataclass
class Host:
    state: State = State.WELL
    marks: Mark = NO_MARKS
    species: Species = Species.CAT
    score: int = 0

    def live(self, ctx):
        self.score += self.state is State.ILL
        self.score += 10 * self.state.is_safe + 100 * (State(self.state.value) is self.state)
        self.score += 1000 * (isinstance(self.state, State) and self.species is not Species.DOG)
        self.marks = (self.marks | Mark.TESTED | Mark.TRACED) & ~Mark.TRACED
        if Mark.TESTED in self.marks and self.state > State.WELL:
            self.marks = ~self.marks
        self.state = self.state.next()
        print(self.state.name, f"{self.marks!r} {max(self.state, State.ILL)!r}", -self.state)


def test_enum_fields_act_as_on_a_plain_object(run, capsys):
    hosts = [Host(state) for state in State]
    for host in hosts * 3:
        host.live(None)
    printed = capsys.readouterr().out
    world = pdes.World(None, [Host.live])
    world.add(Host(), 3, state=list(State))
    result = run(world, 3)
    assert (repr(list(result.states)), capsys.readouterr().out) == (repr(hosts), printed)
    assert result.columns[Host]["state"].tolist() == [5, 5, 5]


@dataclass
class Counter:
    state: int

    def count(self, ctx):
        self.state += 1
        ctx.emit("states", state=self.state, least=min(self.state, 2))


def test_enum_field_used_as_an_int_gives_the_digest_of_an_int_field(run):
    worlds = [pdes.World(None, [Counter.count]) for _ in range(2)]
    worlds[0].add(Counter(State.WELL))
    worlds[1].add(Counter(0))
    assert run(worlds[0], 6).digest == pdes.run(worlds[1], 6, engine="reference").digest


TEMPLATE = """
import enum

State = enum.IntEnum("State", "WELL ILL")
Colour = enum.Enum("Colour", "RED BLUE")

def is_ill(host):
    return host.number is State.ILL

def means_ill(state):
    return state is State.ILL

def as_state(state):
    return state if isinstance(state, State) else State(state)

class Host:
    def __init__(self):
        self.number, self.colour = 0, Colour.RED

    def read(self):
        return self.number

    def hear(self, ctx, state):
        print(means_ill(state))

    def act(self, ctx):
        {line}
"""
MISUSES = {
    "self.number = State.ILL; print(self.number is State.ILL)": "start it as a member of State",
    "self.number = State.ILL; print(is_ill(self))": "is_ill, at line 8 .* holds plain numbers",
    "number = self.number; print(State.ILL is not number)": "holds plain numbers",
    "print(means_ill(self.number))": "means_ill, at line 11 .* holds plain numbers",
    "self.hear(ctx, state=self.number if ctx.id else State.ILL)": "holds plain numbers",
    "ctx.send(0, Host.hear, self.number)": "holds plain numbers",
    "x, y = self.read(), 0; print(x is State.ILL)": "holds plain numbers",
    "print(isinstance(self.number, State))": "holds plain numbers",
    "print(type(self.number) == State)": "holds plain numbers",
    "self.colour = Colour.BLUE": r"must be an enum\.IntEnum",
}


@pytest.mark.parametrize("line", MISUSES)
def test_enum_that_a_field_cannot_keep_is_refused(run, line, define):
    host = define(TEMPLATE.format(line=line))["Host"]
    world = pdes.World(None, [host.act])
    world.add(host())
    with pytest.raises(pdes.ModelError, match=MISUSES[line]):
        run(world, 1)


def test_plain_field_may_be_converted_to_a_member(define, capsys):
    line = "self.number = State.ILL; self.hear(ctx, as_state(State(self.number)))"
    host = define(TEMPLATE.format(line=f"{line}; print(as_state(self.number).name)"))["Host"]
    world = pdes.World(None, [host.act])
    world.add(host())
    pdes.run(world, 1, engine="reference")
    assert capsys.readouterr().out == "True\nILL\n"


@pytest.mark.parametrize(
    "use", ["ctx.emit('rows', x=x)", "print(f'{x!r}')", "print(x is State.ILL)", "print(type(x))"]
)
def test_compiler_refuses_to_guess_whether_a_number_is_a_member(use, define):
    host = define(TEMPLATE.format(line=f"x = State.ILL if ctx.id else 2; {use}"))["Host"]
    world = pdes.World(None, [host.act])
    world.add(host())
    with pytest.raises(pdes.ModelError, match="Cannot compile"):
        pdes.run(world, 1)
