"""Everyday Python gives the same values, of the same types, when it is compiled."""

import textwrap

import pytest

import pdes

TEMPLATE = """
import copy, itertools
from collections import Counter, defaultdict, deque, namedtuple
from dataclasses import dataclass

import numpy as np

Pair = namedtuple("Pair", "left right")

@dataclass
class Job:
    size: int
    stops: list

    def __radd__(self, other):
        return self.size

class Node:
    def __init__(self):
        self.two, self.items, self.vector = 2, [3, 1, 2], np.array([1.0, -2.0, 0.5])
        self.job = Job(5, [1])
        self.job.note = "no handler names this"

    def start(self, ctx):
        def show(*values):
            ctx.emit("shown", text=repr(values))

{body}
"""


@pytest.fixture
def model_of(define):
    def model_of(body):
        body = textwrap.indent(textwrap.dedent(body), " " * 8)
        return pdes.Model([define(TEMPLATE.format(body=body))["Node"]()])

    return model_of


@pytest.fixture
def agree(model_of):
    def agree(body):
        plain, compiled = (pdes.run(model_of(body), compiled=x) for x in (False, True))
        assert list(compiled.tables["shown"]["text"]) == list(plain.tables["shown"]["text"])
        assert compiled.digest == plain.digest

    return agree


def test_list_that_a_built_in_returns_stays_a_list(agree):
    agree("show(max([1, 2], [self.two]), min([[1], [2]]), sum([[1], [2]], []))")


def test_augmented_assignment_gives_way_to_the_right_operand(agree):
    agree("""
        a = b = c = [1.0, 2.0, 3.0]
        a += self.vector
        b += self.job
        show(a, b, c)
    """)


def test_intersection_keeps_the_item_that_python_does(agree):
    agree("show(min({1.0, 2.0} & {1}))")


def test_numpy_number_is_not_simply_unequal_to_a_list(model_of):
    with pytest.raises(TypeError, match="NumPy number with a sequence"):
        pdes.run(model_of("show(self.vector[0] == [1.0])"), compiled=True)


def test_optional_numbers_make_an_array_unless_one_is_none(agree, model_of):
    body = "x = max(self.items[:{}], default=None); show(np.array([x, 1]), round(x, 1))"
    agree(body.format(2))
    with pytest.raises(TypeError, match="None"):
        pdes.run(model_of(body.format(0)), compiled=True)


def test_clip_on_one_side_and_ranges_of_floats(agree):
    agree("""
        v = self.vector
        show(np.clip(v, 0, None), v.clip(max=0.7), np.clip(v[1], a_min=-1, a_max=1))
        show(np.arange(0, v[0], 0.3), np.arange(self.two), np.full_like(v, 2), v[range(2)])
    """)


def test_generator_chooses_and_permutes_as_numpy_does(agree):
    agree("""
        rng, p = ctx.rng.generator, [0.7, 0.1, 0.2]
        for among in [*range(3, 20), 10_001]:
            show(rng.choice(among), rng.choice(among, 3 + among // 40, replace=False))
            show(rng.choice(self.items, p=p), rng.choice(3, 3, False, p), rng.permutation(4))
    """)


def test_patterns_take_objects_and_sequences_apart(agree):
    agree("""
        for message in [self.job, Job(1, []), Pair(1, 2.5), (7, 8), 4, None, "text"]:
            left = "as it was"
            match message:
                case Job(size, [first, *rest]) if size > self.two:
                    show(size, first, rest)
                case Pair(left, right=2.5) as whole:
                    show(left, whole)
                case (left, 0) | int(left):
                    show(left)
                case _:
                    show(left)
    """)


def test_copy_has_every_attribute_and_shares_what_they_hold(agree):
    agree("""
        for _ in range(self.two):
            self.twin, items = copy.copy(self.job), copy.copy(self.items)
            self.twin.size += items.pop()
            self.twin.stops.append(2)
            show(self.twin.size, self.job.size, self.job.stops, self.items)
            self.job.late = True
    """)


def test_more_of_the_standard_library(agree):
    agree("""
        rows, counts = [self.items, [7]], Counter(self.items)
        counts += Counter([1, 9])
        counts -= Counter([3])
        first, *rest = deque(self.items)
        show(counts, int(str(self.two)), first, rest)
        show(list(itertools.islice(itertools.chain.from_iterable(rows), 1, self.two + 1)))
        show(list(itertools.takewhile(lambda x: x > 1, self.items)))
    """)


def test_dict_and_numpy_number_have_their_own_attributes(agree):
    agree('show(hasattr({1: 2}, "keys"), hasattr(self.vector[0], "dtype"), hasattr(1.0, "dtype"))')


def test_dtype_is_a_dtype_and_a_cast_to_it_makes_no_copy(agree):
    agree("""
        v = self.vector
        np.float64(v)[0] = 9
        show(v, v.dtype == float, v.dtype != "float64", str(v.dtype), np.zeros(1, v.dtype))
    """)


def test_union_with_a_defaultdict_is_a_defaultdict(agree):
    agree("show({1: 2} | defaultdict(int))")


def test_iterators_read_a_list_just_when_python_does(agree):
    agree("""
        back, pairs = reversed(self.items), itertools.combinations(self.items, 2)
        self.items.append(9)
        show(list(back), list(pairs))
        show(list(zip(self.items, (self.items.reverse() for _ in range(2)))))
    """)
