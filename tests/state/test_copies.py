"""Each way of duplicating a state keeps its value and structure, and shares nothing mutable."""

import collections
import enum
import functools
import io
import subprocess
import sys
import threading
import weakref
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sortedcontainers import SortedDict, SortedSet

import pdes
from pdes.state.codec import Codec, inherited
from pdes.state.copier import Copier
from pdes.state.hashing import hash_value
from pdes.state.ownership import check_ownership
from tests.support.shuffled import run_shuffled

Point = collections.namedtuple("Point", "x y")
Colour = enum.Enum("Colour", "RED BLUE")
NOTHING = object()


@dataclass
class Box:
    content: object = None


@dataclass(slots=True)
class Slotted:
    content: object = None
    spare: list = field(default_factory=list)


@dataclass(frozen=True)
class Frozen:
    content: object


def by_codec(value):
    codec = Codec(inherited())
    return codec.loads(codec.dumps(value))


duplicators = pytest.mark.parametrize("duplicate", [Copier().copy, by_codec])

atoms = st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.sampled_from(Colour)
values = st.recursive(
    atoms | st.lists(st.integers(-9, 9), max_size=3).map(np.array),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=3).map(tuple),
        st.lists(inner, max_size=3).map(collections.deque),
        st.dictionaries(st.integers() | st.tuples(st.integers()), inner, max_size=3),
        st.dictionaries(st.integers(), inner, max_size=3).map(SortedDict),
        st.frozensets(st.integers(), max_size=1),
        st.sets(st.integers(), max_size=3).map(SortedSet),
        st.builds(Point, inner, inner),
        *(st.builds(cls, inner) for cls in (Box, Slotted, Frozen)),
    ),
    max_leaves=12,
)


@settings(max_examples=60)
@given(values)
def test_duplicate_is_equal_and_shares_nothing_mutable(value):
    for clone in (Copier().copy([value]), by_codec([value])):
        assert (repr(clone), hash_value(clone)) == (repr([value]), hash_value([value]))
        check_ownership([(0, [value]), (1, clone)])


class Checkpointer:
    """Wraps what it holds one level deeper at each event, and is rolled back often."""

    def __init__(self, value):
        self.value, self.turns = value, 0

    def start(self, ctx):
        self.turns += 1
        self.value = [self.value] if self.turns % 2 else self.value[0]
        ctx.states[1 - ctx.id].turns += 2 * (ctx.rng.random() < 0.3)
        ctx.send(ctx.id, ctx.rng.random(), "start")


@pytest.mark.filterwarnings("ignore:.* is a set")
@given(values)
def test_any_state_survives_snapshots_and_rollbacks(value):
    model = pdes.Model([Checkpointer(value), Checkpointer(None)])
    assert run_shuffled(model, 8, moves=0.05).digest == pdes.run(model, 8).digest


class Flicker:
    __slots__ = ("sometimes", "turns")


class Lamp(Flicker):
    def start(self, ctx):
        self.turns = [*getattr(self, "turns", []), hasattr(self, "sometimes")]
        other = ctx.states[1 - ctx.id]
        if hasattr(other, "sometimes"):
            del other.sometimes
        else:
            other.sometimes = other.in_the_dict = ctx.now
        ctx.send(ctx.id, ctx.rng.random(), "start")


def test_unset_slots_beside_a_dict_survive_rollbacks():
    model = pdes.Model([Lamp(), Lamp()], until=40)
    result = run_shuffled(model)
    assert result.digest == pdes.run(model).digest
    assert result.stats.rolled_back > 0


@duplicators
def test_aliases_cycles_and_bound_methods_are_kept(duplicate):
    box = Box([])
    box.alias, box.cycle = box.content, (box, {"self": box})
    box.add = functools.partial(box.content.append, 1)
    box.defaults = collections.defaultdict(lambda: 7)
    clone = duplicate(box)
    clone.add()
    assert (clone.alias, box.content, clone.defaults["new"]) == ([1], [], 7)
    assert clone.cycle[0] is clone.cycle[1]["self"] is clone


class WeakView:
    """It is pickled with its owner, as the views of a networkx graph are."""

    def __init__(self, owner):
        self.owner = weakref.ref(owner)

    def __getstate__(self):
        return [self.owner()]

    def __setstate__(self, state):
        self.owner = weakref.ref(state[0])


@duplicators
def test_weak_reference_that_pickle_follows_leads_to_the_copy(duplicate):
    boxes = [Box()]
    boxes[0].content = WeakView(boxes[0])
    [clone] = duplicate(boxes)
    assert clone.content.owner() is clone


class Sized:
    def __new__(cls, size):
        return super().__new__(cls)

    def __init__(self, size):
        self.size = size


@duplicators
def test_class_whose_new_needs_its_arguments_is_kept(duplicate):
    normal, sized = duplicate([stats.Normal(mu=1.0, sigma=2.0), Sized(3)])
    assert (type(normal), normal.cdf(1.0), sized.size) == (stats.Normal, 0.5, 3)


def test_text_in_memory_hashes_alike_once_its_vars_are_read():
    text = io.StringIO("a")
    before = hash_value(text)
    assert (vars(text), hash_value(text)) == ({}, before)


@duplicators
def test_views_still_overlap(duplicate):
    grid = np.zeros((3, 4))
    twin_grid, twin_column = duplicate([grid, grid[::-1, 1]])
    twin_column[0] = 5
    assert (twin_grid[2, 1], grid.any()) == (5, False)


@duplicators
def test_constants_and_sentinels_keep_their_identity(duplicate):
    table = pdes.constant({"rows": [1, 2]})
    clone = duplicate([table, table["rows"], NOTHING])
    assert list(map(id, clone)) == [id(table), id(table["rows"]), id(NOTHING)]


@duplicators
def test_chain_of_twenty_thousand_links(duplicate):
    head = tail = Box()
    for _ in range(20_000):
        head = Box(head)
    tail.content = head
    clone = duplicate(head)
    assert clone is not head
    assert hash_value(clone) == hash_value(head)


def test_read_only_view_of_a_writable_array_is_not_shared():
    base = np.zeros(4)
    view = base[:2]
    view.flags.writeable = False
    with pytest.raises(pdes.ModelError, match="array's memory"):
        check_ownership([(0, Box(base)), (1, Box(view))])


def test_disjoint_views_of_one_array_are_not_shared():
    base = np.zeros(6)
    result = pdes.run(pdes.Model([Box(base[::2]), Box(base[1::2])]))
    assert not np.shares_memory(*(state.content for state in result.states))


def test_hash_is_by_value():
    assert hash_value([np.float64(0.5), np.int32(3)]) == hash_value([0.5, 3])
    assert hash_value(np.float64(0.5)) == hash_value(0.5)
    assert hash_value({1, 9, 17}) == hash_value({17, 9, 1})
    different = [
        0,
        0.0,
        -0.0,
        False,
        None,
        "",
        b"",
        [],
        (),
        [0],
        [[]],
        {0: 1},
        {1: 0},
        2**64,
        Box(),
    ]
    assert len(set(map(hash_value, different))) == len(different)


def test_hash_is_the_same_in_every_process():
    script = "from pdes.state.hashing import *; print(hash_value([{'a', 'b', 'c'}, {'k': len}]))"
    hashes = {
        subprocess.check_output([sys.executable, "-c", script], env={"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(hashes) == 1


LOCK = threading.Lock()


def test_function_that_is_sent_uses_the_receivers_globals_uncopied():
    codec, step = Codec({}), 2
    arrived = codec.loads(codec.dumps(lambda: (LOCK, step)))
    assert arrived() == (LOCK, 2)
