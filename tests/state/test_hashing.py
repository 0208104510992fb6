import pytest

import pdes
from pdes.state.hashing import hash_value


class Slotted:
    __slots__ = ("a", "b")

    def __init__(self, **attributes):
        for name, value in attributes.items():
            setattr(self, name, value)


class Stack:
    def __init__(self):
        self.items = []

    def start(self, ctx):
        self.items.append(ctx.id)


class Bag:
    """Stands in for a `Stack` with its own layout."""

    __slots__ = ("cache", "top")

    def start(self, ctx):
        self.top, self.cache = ctx.id, id(self)

    def __digest_attributes__(self):
        return {"items": [self.top]}


Bag.__name__ = "Stack"


def bag(top, cache=None):
    made = Bag()
    made.top, made.cache = top, cache
    return made


@pytest.mark.parametrize(
    ("value", "released"),
    [
        ((), 14142621022807170614),
        ([], 5035642463570584887),
        ((1, 2.5, "x", None, True), 3847828086088083223),
        (list(range(40)), 3800903071242732752),
        ([(1,), []], 14558766330870772834),
        (Slotted(a=1, b=(2,)), 2156363193287811941),
        (Slotted(a=1), 15906251330486633626),
        (Slotted(a=[[1]], b=2), 2524892130982257031),
        (Slotted(), 10589206244418140731),
    ],
)
def test_hashes_are_those_of_earlier_releases(value, released):
    assert hash_value(value) == released


@pytest.mark.parametrize("options", [{}, {"engine": "reference"}, {"workers": 2}])
def test_digest_attributes_stand_for_an_lp(options):
    plain = pdes.run(pdes.Model([Stack(), Stack()]))
    assert pdes.run(pdes.Model([Bag(), Bag()]), **options).digest == plain.digest


@pytest.mark.parametrize("holder", [lambda x: {"key": [x]}, lambda x: Slotted(a=x, b=x)])
def test_digest_attributes_stand_for_a_nested_value(holder):
    assert hash_value(holder(bag(1, "x"))) == hash_value(holder(bag(1, "y")))
    assert hash_value(holder(bag(1))) != hash_value(holder(bag(2)))


def test_hidden_attributes_do_not_order_the_members_of_a_set():
    class Member:
        def __init__(self, number, cache):
            self.number, self.cache, self.partner = number, cache, None

        def __digest_attributes__(self):
            return {"number": self.number, "partner": self.partner}

    def pair(cache):
        first, second = Member(1, cache), Member(2, cache)
        first.partner, second.partner = second, first
        return {first, second}

    assert len({hash_value(pair(cache)) for cache in range(20)}) == 1


@pytest.mark.parametrize("returned", [None, (1, 2), {1: 2}])
def test_digest_attributes_must_be_named(returned):
    class Wrong:
        def __digest_attributes__(self):
            return returned

    with pytest.raises(pdes.ModelError, match=r"Wrong\.__digest_attributes__ returned"):
        pdes.run(pdes.Model([Wrong()]))
