"""Translates the calls that make containers, and those of `heapq` and `bisect`."""

import bisect
import heapq
import operator
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from typing import Any

from pdes.jit.builder import Builder
from pdes.jit.types.arrays import as_tuple_if_short
from pdes.jit.types.containers import new_container
from pdes.jit.types.known import Known, in_memory
from pdes.jit.types.numbers import known_of
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import AnyTuple, Tuple, pack, unpack
from pdes.jit.values import NONE, Keywords, Unsupported, Value


def filled(out: Builder, made: Value, method: str, items: Value | None, named: Keywords) -> Value:
    if items:
        out.dispatch(items, lambda member: made.type.call_method(out, made, method, [member], {}))
    for name, value in named.items():
        out.set_item(made, out.constant(name), value)
    return made


def collection(cls: type, method: str) -> Callable[..., Value]:
    return lambda out, items=None, /: filled(out, new_container(out, cls), method, items, {})


def mapping(cls: type) -> Callable[..., Value]:
    def call(out: Builder, items: Any = None, /, **named: Value) -> Value:
        return filled(out, new_container(out, cls), "update", items, named)

    return call


def call_defaultdict(out: Builder, factory: Value = NONE, items: Any = None, /) -> Value:
    if not (isinstance(factory.type, Known) or factory.type is NONE.type):
        raise Unsupported("a defaultdict's factory must be a class, or a function of the module")
    made = new_container(out, defaultdict, getattr(factory.type, "value", None))
    return filled(out, made, "update", items, {})


def call_deque(out: Builder, iterable: Any = None, maxlen: Value = NONE) -> Value:
    made = new_container(out, deque)
    made.type.call_method(out, made, "set_limit", [maxlen], {})
    return filled(out, made, "extend", iterable, {})


def call_tuple(out: Builder, items: Value = pack([]), /) -> Value:  # noqa: B008
    def convert(member: Value) -> Value:
        if type((short := as_tuple_if_short(out, member)).type) is Tuple:
            return pack(unpack(short))
        if type(member.type) is AnyTuple:
            return member
        is_list = member.type.cls is list
        listed = in_memory(out, member) if is_list else out.call_function(list, [member], {})
        return out.library("sequences.tuple_of", listed)

    return out.dispatch(items, convert)


def getter(cls: Any) -> Callable[..., Value]:
    """Return the translator of `itemgetter(...)` or `attrgetter(...)`, with constant keys."""

    def call(out: Builder, *keys: Value) -> Value:
        known = tuple(x.type.value if type(x.type) is Literal else known_of(x) for x in keys)
        if None in known:
            raise Unsupported(f"{cls.__name__} takes constants here: use a lambda")
        return out.constant(out.remembered(known, lambda: cls(*known)))

    return call


CALLS: dict[Any, Any] = {
    list: collection(list, "extend"),
    tuple: call_tuple,
    set: collection(set, "fill"),
    frozenset: collection(frozenset, "fill"),
    dict: mapping(dict),
    OrderedDict: mapping(OrderedDict),
    Counter: mapping(Counter),
    defaultdict: call_defaultdict,
    deque: call_deque,
    operator.attrgetter: getter(operator.attrgetter),
    operator.itemgetter: getter(operator.itemgetter),
    heapq.heapify: "sorting.heapify",
    heapq.heappop: "sorting.pop",
    heapq.heappush: "sorting.push",
    heapq.heappushpop: "sorting.push_pop",
    heapq.heapreplace: "sorting.replace",
    heapq.nlargest: "sorting.largest",
    heapq.nsmallest: "sorting.smallest",
    bisect.bisect_left: "sorting.bisect_left",
    bisect.bisect_right: "sorting.bisect_right",
    bisect.insort_left: "sorting.insort_left",
    bisect.insort_right: "sorting.insort_right",
}
