"""The compact encoding, and shortcuts of flattener, copier and ownership, against pickle's ways."""

import collections
import copy
import enum
import gc
import pickle
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdes
from pdes.state.codec import Codec, inherited
from pdes.state.copier import Copier
from pdes.state.hashing import hash_value
from pdes.state.ownership import check_ownership
from pdes.state.shapes import Unsavable, attributes
from tests.support.shuffled import run_shuffled

Pair = collections.namedtuple("Pair", "left right")
Access = enum.Flag("Access", "READ WRITE")


class Bag:
    def __init__(self, fields=()):
        for name, value in dict(fields).items():
            setattr(self, name, value)


class Slots:
    __slots__ = ("a", "b", "c")
    __init__ = Bag.__init__


class Both(Slots):
    """Has slots and a dict."""


@dataclass(frozen=True, slots=True)
class Frozen:
    content: object


def with_dict(bag):
    vars(bag)
    return bag


def without_first(bag):
    for name in list(attributes(bag))[:1]:
        delattr(bag, name)
    return bag


def reordered(pairs):
    ordered = OrderedDict(pairs)
    for key in list(pairs)[:1]:
        ordered.move_to_end(key)
    return ordered


def containers(inner):
    items = st.lists(inner, max_size=3)
    pairs = st.dictionaries(keys, inner, max_size=3)
    fields = st.dictionaries(st.sampled_from("abcde"), inner)
    return st.one_of(
        items,
        items.map(tuple),
        st.builds(deque, items, st.sampled_from([None, 0, 2, 1000])),
        pairs,
        pairs.map(Counter),
        pairs.map(reordered),
        st.builds(defaultdict, st.sampled_from([None, list]), pairs),
        st.builds(Pair, inner, inner),
        st.builds(Frozen, inner),
        st.builds(Slots, st.dictionaries(st.sampled_from("abc"), inner)),
        fields.map(Bag),
        fields.map(Bag).map(with_dict),
        fields.map(Bag).map(without_first),
        fields.map(Both),
        inner.map(lambda shared: [shared, Bag({"a": shared})]),
    )


keys = st.integers() | st.text(max_size=2) | st.tuples(st.integers())
dtypes = st.sampled_from(list("?bBhilqQefdD"))
leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=3),
    st.binary(max_size=3),
    st.sampled_from([-(2**63), 2**63, -(7**99), 1j, "\ud800", Access.READ | Access.WRITE, Bag]),
    st.builds(np.ones, st.lists(st.integers(0, 2), max_size=3), dtypes),
    dtypes.map(lambda code: np.dtype(code).type(1)),
)
values = st.recursive(leaves, containers, max_leaves=10)


def outline(value, seen):
    """All that a model could tell of a value: types, order, settings and aliases."""
    if isinstance(value, np.ndarray | list | dict | deque | Bag | Slots):
        if id(value) in seen:
            return seen[id(value)]
        seen[id(value)] = len(seen)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes(), value.flags.writeable
    if isinstance(value, Bag | Slots | Frozen):
        parts = list(attributes(value).items())
    elif isinstance(value, dict):
        parts = [getattr(value, "default_factory", None), *value.items()]
    elif isinstance(value, list | tuple | deque):
        parts = [getattr(value, "maxlen", None), *value]
    else:
        return type(value), repr(value)
    return type(value), [outline(part, seen) for part in parts]


def is_pickle(data):
    return data.startswith(pickle.PROTO)


CODECS = Codec(inherited()), Codec({})


@settings(max_examples=300)
@given(values)
def test_compact_encoding_and_copier_give_what_deepcopy_gives(value):
    written = [codec.dumps(value) for codec in CODECS]
    clones = [Copier().copy(value), *map(Codec.loads, CODECS, written)]
    assert not any(map(is_pickle, written))
    for clone in clones:
        assert outline(clone, {}) == outline(copy.deepcopy(value), {})
        assert hash_value(clone) == hash_value(value)
        check_ownership([(0, [value]), (1, [clone])])


def test_empty_tuple_in_a_constant_leaves_other_values_in_the_compact_encoding():
    pdes.constant({"none": ()})
    assert not is_pickle(Codec({}).dumps([(), 1]))


class Holder(Bag):
    """Changes each kind of collection at each event, and is rolled back often."""

    def __init__(self, value):
        self.value, self.queue, self.counts = value, deque(maxlen=300), Counter()
        self.recent, self.groups = OrderedDict(a=[], b=[]), defaultdict(list)

    def start(self, ctx):
        other = ctx.states[1 - ctx.id]
        self.queue.append(Bag({"at": [len(other.queue)]}))
        self.queue[0].at.append(ctx.now)
        other.counts[len(self.queue) % 3] += 1
        self.groups[len(other.queue) % 2].append(ctx.now)
        oldest = next(iter(self.recent))
        self.recent[oldest].append(ctx.now)
        self.recent.move_to_end(oldest)
        ctx.send(ctx.id, ctx.rng.random(), "start")


@settings(max_examples=60)
@given(values)
def test_collections_survive_snapshots_and_rollbacks(value):
    model = pdes.Model([Holder(value), Holder(None)])
    result, expected = run_shuffled(model, 8, moves=0.05), pdes.run(model, 8)
    assert outline(list(result.states), {}) == outline(list(expected.states), {})
    assert result.digest == expected.digest


HOLDERS = [
    lambda part: deque([part]),
    lambda part: Counter({1: part}),
    lambda part: OrderedDict({1: part}),
    lambda part: OrderedDict({part: 1}),
    lambda part: defaultdict(None, {part: 1}),
    lambda part: defaultdict(part.__init__),
    lambda part: Slots({"b": part}),
    lambda part: Both({"a": 1, "d": part}),
    lambda part: Pair(1, (part,)),
]


@pytest.mark.parametrize("hold", HOLDERS)
def test_part_that_two_lps_hold_is_found_in_any_container(hold):
    check_ownership(enumerate([Bag({"a": hold(Bag())}), Bag({"a": hold(Bag())})]))
    states = [Bag({"a": hold(part)}) for part in [Bag()] * 2]
    with pytest.raises(pdes.ModelError, match="share"):
        check_ownership(enumerate(states))


def by_codec(value):
    return CODECS[0].loads(CODECS[0].dumps(value))


duplicators = pytest.mark.parametrize("duplicate", [Copier().copy, by_codec])


@duplicators
@pytest.mark.parametrize("hold", HOLDERS[:5] + HOLDERS[6:])
def test_cycle_through_any_container_is_kept(duplicate, hold):
    bag = Bag()
    bag.a = hold(bag)
    assert outline(duplicate(bag), {}) == outline(bag, {})


@duplicators
def test_cycle_that_starts_at_a_tuple_or_a_deque_is_kept(duplicate):
    pair, queue = ([],), deque()
    pair[0].append(pair)
    queue.append(queue)
    pair, queue = duplicate(pair), duplicate(queue)
    assert pair[0][0] is pair
    assert queue[0] is queue


@duplicators
def test_ordered_dict_keeps_its_attributes(duplicate):
    ordered = OrderedDict(a=1)
    ordered.notes = [2]
    assert duplicate(ordered).notes == [2]


class Shadowed:
    size = property(lambda self: "the property")


@duplicators
def test_odd_attributes_are_kept(duplicate):
    many, shadowed = Bag({f"n{n}": n for n in range(300)}), Shadowed()
    vars(shadowed).update({"size": 1, 2: 3})
    few = [Bag({f"m{n}": n, "a": 1}) for n in range(40)]
    for value in (many, shadowed, *few):
        assert list(vars(duplicate(value)).items()) == list(vars(value).items())


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Only there is a dict avoided.")
def test_saving_an_object_gives_neither_it_nor_its_twin_a_dict():
    class Fresh(Bag):
        pass

    value, codec = Fresh({"a": 1, "b": []}), Codec({0: Fresh})
    check_ownership([(0, value)])
    for each in (Copier().copy(value), codec.loads(codec.dumps(value)), value):
        assert dict not in map(type, gc.get_referents(each))


class Interned:
    def __new__(cls, name):
        return INTERNED.setdefault(name, super().__new__(cls))

    def __getnewargs__(self):
        return ("one",)


INTERNED = {}


def test_class_with_its_own_constructor_is_still_built_by_it():
    assert by_codec(Interned("one")) is Interned("one")


@pytest.mark.parametrize(
    "array",
    [
        np.arange(6).reshape(2, 3),
        np.arange(6).reshape(2, 3).T,
        np.arange(6)[::2],
        np.arange(3, dtype=">i4"),
        np.frombuffer(b"12345678"),
        np.array(["a"]),
        np.array([1], "m8[s]"),
    ],
)
def test_any_array_arrives_as_it_would_by_pickle(array):
    codec = CODECS[0]
    assert outline(by_codec(array), {}) == outline(codec.loads(codec.pickle(array)), {})


def test_overlapping_blocks_still_overlap():
    line = np.zeros(4)
    whole, end = by_codec([line, line[2:]])
    end[0] = 1
    assert whole[2] == 1


def test_constant_made_after_the_codec_is_a_constant_on_arrival():
    clone = by_codec([pdes.constant([1])])[0]
    assert Copier().copy(clone) is clone


def test_only_a_new_frozenset_counts_as_a_set_met():
    old = frozenset("ab")
    codec = Codec({0: old})
    for value, is_met in ([frozenset("cd")], True), ([old, {1, 2}], False):
        assert codec.loads(codec.dumps(value)) == value
        assert codec.met_set == is_met


def test_unchanged_state_gives_the_same_bytes_whoever_holds_its_parts():
    held = [[1], "some text"]
    data = CODECS[0].dumps(Bag({"a": held[0], "b": held[1], "c": np.ones(2)}))
    assert CODECS[0].dumps(CODECS[0].loads(data)) == data


def test_class_that_the_other_end_cannot_find_is_refused():
    class Local:
        pass

    with pytest.raises(Unsavable):
        Codec({}).dumps([Local()])


def test_codec_for_storage_writes_only_pickles():
    assert is_pickle(Codec({}, lambda value: None).dumps([1]))


def test_short_message_is_an_error_and_leaves_the_collector_on():
    data = CODECS[0].dumps([Bag({"a": 1.5}), "text", np.ones(2)])
    for size in range(len(data)):
        with pytest.raises(EOFError):
            CODECS[0].loads(data[:size])
    assert gc.isenabled()
