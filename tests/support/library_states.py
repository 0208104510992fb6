"""Kinds of state that modellers use, each with ways to change it and to look at it.

`KINDS` gives each one's builder and its changes. A change takes the value and a number, and returns
what it then sees, as plain data.
"""

import array
import collections
import functools
import types
import typing
from dataclasses import dataclass

import attrs
import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse, stats

KINDS = {}
T = typing.TypeVar("T")


def kind(make, *changes, name):
    KINDS[name] = make, changes


def put(target, key, value):
    target[key] = value


class Counts:
    """Counts each way of adding a member, and cannot be built without an argument."""

    __slots__ = ()

    def __init__(self, limit):
        super().__init__()
        self.added, self.limit = 0, [limit]

    def append(self, item):
        self.added += 1
        super().append(item)

    def extend(self, items):
        for item in items:
            self.append(item)

    def __setitem__(self, key, item):
        self.added += 1
        super().__setitem__(key, item)


class Tally(collections.Counter):
    def __init__(self, *members):
        super().__init__(*members)
        self.added = 0


class Line(collections.deque):
    def __init__(self):
        super().__init__(maxlen=3)
        self.added = 0

    def append(self, item):
        self.added += 1
        super().append(item)


class CountingList(Counts, list):
    __slots__ = ("added", "limit")


class CountingDict(Counts, dict):
    pass


class Groups(collections.defaultdict):
    def __missing__(self, key):
        self.added = getattr(self, "added", 0) + 1
        return super().__missing__(key)


class CountingSet(set):
    def __init__(self, members=()):
        self.added = 0
        for member in members:
            self.add(member)

    def add(self, item):
        self.added += 1
        super().add(item + 1)


class WithHooks(CountingDict):
    def __getstate__(self):
        return self.added, self.limit

    def __setstate__(self, state):
        self.added, self.limit = state


class ReducedLine(Line):
    def __reduce__(self):
        return type(self), (), vars(self), iter(self)


class Doubling(list):
    def append(self, item):
        self.added = getattr(self, "added", 0) + 1
        super().append(2 * item)

    def __deepcopy__(self, memo):
        raise AssertionError("A copy follows pickle's hooks.")


class Stack(Doubling, typing.Generic[T]):
    pass


class Fields(dict):
    def __init__(self):
        self.__dict__ = self
        self.added = 0


class Vector(tuple):
    __slots__ = ()

    def __new__(cls, *items):
        return super().__new__(cls, items)


def appends(value, n):
    value.append(n)
    return list(value), value.added


def sets(value, n):
    value[str(n)] = [n]
    return repr(list(value.items())), value.added


def groups(value, n):
    value[n].append(n)
    return repr(dict(value)), value.added


def tallies(value, n):
    value[n] += 1
    value.added += 1
    return dict(value), value.added


def adds(value, n):
    value.add(n)
    return sorted(value), value.added


def counts(value, n):
    value.added += n
    return dict(value)


kind(Line, appends, name="deque subclass")
kind(ReducedLine, appends, name="deque subclass with __reduce__")
kind(Doubling, appends, name="list subclass")
kind(lambda: CountingList(3), appends, name="list subclass with slots")
kind(lambda: CountingDict(3), sets, name="dict subclass")
kind(lambda: WithHooks(3), sets, name="dict subclass with __getstate__")
kind(lambda: Groups(list), groups, name="defaultdict subclass")
kind(Tally, tallies, name="Counter subclass")
kind(CountingSet, adds, name="set subclass")
kind(Fields, sets, counts, name="dict that is its own vars")
kind(lambda: Vector([], 2), lambda v, n: (v[0].append(n), repr(v)), name="tuple subclass")


class Recent(collections.OrderedDict):
    added = 0

    def __setitem__(self, key, item):
        self.added += 1
        super().__setitem__(key, item)
        self.move_to_end(key, last=False)


kind(Recent, sets, name="OrderedDict subclass")


class Tagged(np.ndarray):
    def __array_finalize__(self, parent):
        self.writes = getattr(parent, "writes", 0)


def writes_views(views, n):
    views[n % len(views)][0] = n + 1
    return [repr(list(view)) for view in views]


def viewed(make, *views):
    def build():
        whole = make()
        return [*(view(whole) for view in views), whole]

    return build


def writes_tag(views, n):
    views[0].writes += n
    return views[0].writes


def masks(views, n):
    views[n % len(views)][0] = np.ma.masked
    return [view.tolist() for view in views]


def writes_rows(views, n):
    row, column, table = views
    put(*[(row, "a"), (column, 1), (table["a"], 1)][n % 3], n)
    return repr((row.tolist(), column.tolist(), table.tolist()))


def objects():
    return np.array([[[0], "a"], [None, 2]], object)


def records(second="f8"):
    return np.zeros(3, [("a", "i4"), ("b", second)])


def masked(**options):
    return np.ma.array(np.arange(4.0), mask=[0, 0, 1, 0], **options)


ROW_AND_COLUMN = (lambda table: table[1], lambda table: table["a"])
for name, make in {
    "views": viewed(lambda: np.zeros(6), lambda x: x[::-2], lambda x: x[1:]),
    "views of objects": viewed(objects, lambda x: x[0], lambda x: x[::-1, 0]),
    "view of an array.array": viewed(lambda: array.array("d", [0, 0]), np.frombuffer),
    "view of a bytearray": viewed(lambda: bytearray(4), lambda x: np.frombuffer(x, "u1")[1:]),
    "view of a matrix": viewed(lambda: np.zeros((2, 2)), lambda x: x.T[::-1].view(Tagged)),
}.items():
    kind(make, writes_views, name=name)
kind(
    viewed(lambda: np.zeros(3).view(Tagged), lambda x: x[1:]), writes_views, writes_tag, name="tag"
)
kind(viewed(masked, lambda x: x[1:]), writes_views, masks, name="view of a masked array")
kind(lambda: [masked(hard_mask=True)], writes_views, masks, name="hard mask")
kind(viewed(records, *ROW_AND_COLUMN), writes_rows, name="row of a structured array")
kind(viewed(lambda: records("O"), *ROW_AND_COLUMN), writes_rows, name="row with objects")
kind(viewed(lambda: records().view(np.recarray), *ROW_AND_COLUMN), writes_rows, name="recarray")

PRICES = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 4.0]})


def table(index=None):
    columns = {"a": [1.0, 2.0], "n": [1, 2], "b": [3.0, 4.0], "s": ["x", "y"]}
    return pd.DataFrame(columns, index)


def shown(frames):
    return [(repr(each.to_numpy().tolist()), list(map(str, each.index))) for each in frames]


def writes_cell(frames, n):
    frame = frames[n % len(frames)]
    frame.iloc[(0, 0) if frame.ndim == 2 else 0] = frame.iloc[(1, 0) if frame.ndim == 2 else 1]
    if frame.ndim == 2:
        frame.iloc[1, 0] += n
    return shown(frames)


def derives(frames, n):
    ways = [lambda x: x.reset_index(drop=True), lambda x: x.iloc[:2], lambda x: x.copy(deep=False)]
    frames[n % len(frames)] = ways[n % 3](frames[-1])
    return shown(frames)


def adds_column(frames, n):
    frames[-1][f"c{n}"] = frames[-1]["b"]
    return shown(frames)


def reads_global(frames, n):
    frames[0] = PRICES.rename(columns={"a": "z"})
    return shown([*frames, PRICES])


def series_on_array():
    values = np.zeros(2)
    return values, pd.Series(values, copy=False)


DERIVED = (lambda x: x["a"], lambda x: x.set_index("a"), lambda x: x["s"])
FRAME_CHANGES = (writes_cell, derives, adds_column, reads_global)
kind(viewed(table, *DERIVED), *FRAME_CHANGES, name="frames")
kind(
    viewed(lambda: table(pd.date_range("2020", periods=2)), *DERIVED),
    *FRAME_CHANGES,
    name="frames by date",
)
for dtype in ("category", "Int64", "object", "datetime64[ns, UTC]"):
    make = functools.partial(pd.Series, [1, 2], dtype=dtype)
    kind(viewed(make, lambda x: x.iloc[:]), writes_cell, derives, name=f"series of {dtype}")
kind(series_on_array, lambda v, n: (put(v[0], 0, n), v[1].tolist()), name="series on an array")


def recursive_counter():
    def count(n):
        count.calls += n
        return count.calls

    count.calls = 0
    return count


def wrapped_log():
    def log(n, seen=[]):  # noqa: B006
        seen.append(n)
        return list(seen)

    return functools.wraps(log)(lambda n: log(n))


def default_that_is_also_held():
    seen = []
    return functools.partial(lambda held, n, *, own=seen: (own.append(n), list(held)), seen)


class Base:
    def __init__(self):
        self.seen = []

    def note(self, n):
        self.seen.append(n)
        return list(self.seen)


class Derived(Base):
    def note(self, n):
        return "the override"

    def inherited(self):
        return super().note


for name, make in {
    "default": lambda: lambda n, seen=[]: (seen.append(n), list(seen)),
    "keyword default": default_that_is_also_held,
    "function attribute": recursive_counter,
    "wrapped function": wrapped_log,
    "bound method": lambda: Base().note,
    "overridden method": lambda: Derived().inherited(),
    "method of no class": lambda: types.MethodType(lambda self, n: Base.note(self, n), Base()),
    "lru_cache": lambda: functools.lru_cache(4)(lambda n: (n, n * n)),
}.items():
    kind(make, lambda function, n: function(n), name=name)


@attrs.define
class Defined:
    seen: list = attrs.field(factory=list, validator=attrs.validators.instance_of(list))

    @functools.cached_property
    def first(self):
        return len(self.seen)


@attrs.frozen(cache_hash=True)
class FrozenAttrs:
    seen: list = attrs.field(factory=list, eq=False)
    first: int = 0


class Extended(Defined):
    def __init__(self):
        super().__init__()
        self.first_seen = self.seen


@dataclass(frozen=True)
class Rate:
    first: int = 1


class Metered(Rate):
    def use(self, n):
        self.used = getattr(self, "used", 0) + n
        return self.used


class Audited:
    __slots__ = ("first", "seen", "writes")

    def __init__(self):
        self.seen, self.first = [], 0

    def __setattr__(self, name, value):
        object.__setattr__(self, "writes", getattr(self, "writes", 0) + 1)
        if name != "writes":
            object.__setattr__(self, name, value)


class Forwarding:
    def __init__(self):
        self.inner = Defined()

    def __getattr__(self, name):
        return getattr(self.inner, name)


def notes(value, n):
    value.seen.append(n)
    return list(getattr(value, "first_seen", value.seen)), value.first, getattr(value, "writes", 0)


for cls in (Defined, FrozenAttrs, Extended, Audited, Forwarding):
    kind(cls, notes, name=cls.__name__)
kind(Metered, Metered.use, name="subclass of a frozen class")


def links(graph, n):
    graph.add_edge(n, n + 2)
    return list(graph.degree), list(graph.edges)


def scales(matrix, n):
    matrix.data *= n + 1
    return matrix.sum(axis=0).tolist()


kind(lambda: nx.path_graph(3), links, name="graph")
kind(lambda: sparse.csr_array(np.eye(2)), scales, name="sparse matrix")
kind(lambda: stats.expon(scale=2), lambda v, n: float(v.ppf(n / 10)), name="distribution")
kind(lambda: Stack[int](), appends, name="generic")
kind(lambda: np.random.default_rng(1), lambda v, n: v.random(), name="generator")
