"""Translates Python's built-in functions, but for those that make containers."""

import itertools
import math
import operator
from collections import deque
from collections.abc import Callable
from functools import partial, reduce
from types import UnionType
from typing import Any

import numpy as np

from pdes.jit.builder import Builder
from pdes.jit.library.iterables import Missing
from pdes.jit.types import numbers, text
from pdes.jit.types.containers import Container, View
from pdes.jit.types.enums import Member
from pdes.jit.types.iterators import RANGE, Generator
from pdes.jit.types.known import Known, in_memory
from pdes.jit.types.members import own_method
from pdes.jit.types.numbers import BOOL, FALSE, FLOAT, INT, TRUE, Number, integer
from pdes.jit.types.text import TEXT, Literal
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.types.wide import WIDE, Wide
from pdes.jit.values import NONE, OPERATORS, Type, Unsupported, Value, members_of

POSITIONAL = (list, tuple, range, np.ndarray, deque, str)


def has_positions(value: Value) -> bool:
    """Return whether a loop over a value gives its items at positions 0, 1 and so on."""
    return all(issubclass(each.cls, POSITIONAL) for each in members_of(value.type))


def by_own_method(out: Builder, value: Value, name: str, *args: Value) -> Value | None:
    method = own_method(value.type.cls, name)
    return out.call_function(method, [value, *args], {}) if method else None


def to_whole(how: str, method: str) -> Callable[..., Value]:
    """Return the translator of `int`, `round`, `math.floor` or the like."""

    def convert(out: Builder, value: Value) -> Value:
        if own := by_own_method(out, value, method):
            return own
        if type(value.type) is Member and (plain := value.type.underlying(out, value)):
            return convert(out, plain)
        if type(value.type) is Wide:
            return Value(WIDE, *value.words)
        if value.type.cls is str and method == "__int__":
            return text.in_python(out, numbers.expecting(int, int), [value], {}, INT)
        if type(value.type) is not Number:
            value.type.lacks(out, method, "making an int of")
        if how in ("floor", "ceil") and value.type.dtypes != numbers.PYTHON:  # by way of a float
            value = Value(FLOAT, out.to_float(value))
        return numbers.rounded(out, how, value)

    return lambda out, x=integer(0), /: out.dispatch(x, partial(convert, out))  # noqa: B008


def call_float(out: Builder, value: Value = integer(0), /) -> Value:  # noqa: B008
    def convert(member: Value) -> Value:
        if member.type.cls is str:
            return text.in_python(out, float, [member], {}, FLOAT)
        return by_own_method(out, member, "__float__") or Value(FLOAT, out.to_float(member))

    return out.dispatch(value, convert)


def call_round(out: Builder, number: Value, ndigits: Value = NONE) -> Value:
    if ndigits.type is NONE.type:
        return to_whole("rint", "__round__")(out, number)

    def in_python(member: Value) -> Value:
        if member.type is NONE.type:
            member.type.lacks(out, "__round__", "rounding")
        if type(member.type) is not Number or len(member.type.dtypes) > 1:
            raise Unsupported(
                f"round(x, digits) of {member.type} needs one type: wrap x in float()"
            )
        of = member.type if member.type.cls is not bool else INT
        return out.python(round, [member, integer(out.to_int(ndigits))], {}, of, "round(x, digits)")

    return out.dispatch(number, in_python)


def call_range(out: Builder, first: Value, second: Any = None, third: Any = None, /) -> Value:
    bounds = [out.to_int(x) for x in (first, second, third) if x is not None]
    start, stop, step = (0, *bounds, 1) if second is None else (*bounds, 1)[:3]
    out.fail_if(step == 0, lambda: ValueError("range() arg 3 must not be zero"))
    return Value(RANGE, start, stop, step)


def extreme(is_max: bool) -> Callable[..., Value]:
    def call(
        out: Builder, first: Value, /, *more: Value, key: Value = NONE, default: Any = None
    ) -> Value:
        items = pack([first, *more]) if more else first
        if key.type is NONE.type and type(items.type) is Tuple and items.type.items:
            best, *others = unpack(items)
            for each in others:
                is_better = out.truth(out.binary(">" if is_max else "<", each, best))
                best = select(out, is_better, each, best)
            return best
        default = default or out.constant(Missing)
        return out.library("iterables.extreme", items, Value(BOOL, is_max), key, default)

    return call


def select(out: Builder, test: Any, yes: Value, no: Value) -> Value:
    if type(yes.type) is Number and yes.type == no.type:
        return Value(yes.type, out.select(test, yes.word, no.word))
    return out.choose(test, lambda: yes, lambda: no)


def call_zip(out: Builder, first: Value, /, *more: Value, strict: Value = FALSE) -> Value:
    """Translate `zip`, of which only one argument can be a generator, a dict or a view."""
    given = [first, *more]
    drivers = [n for n, each in enumerate(given) if not has_positions(each)] or [0]
    if len(drivers) > 1 or (drivers[0] and strict is not FALSE):
        raise Unsupported(
            f"zip of {given[drivers[-1]].type} is not supported here: wrap it in list()"
        )
    before, driver, after = given[: drivers[0]], given[drivers[0]], given[drivers[0] + 1 :]
    return out.library("iterables.zipped", pack(before), driver, pack(after), strict)


def call_reversed(out: Builder, items: Value, /) -> Value:
    def backwards(member: Value) -> Value:
        of = member.type
        if type(of) is View:
            return of.entries(out, member, True)
        if isinstance(of, Container) and of.has("__reversed__"):
            return of.call_method(out, member, "__reversed__", [], {})
        if own := by_own_method(out, member, "__reversed__"):
            return own
        if not has_positions(member):
            of.lacks(out, "__reversed__", "reversing", "wrap it in list()")
        return out.library("iterables.backwards", member)

    return out.dispatch(items, lambda x: backwards(x if has_positions(x) else in_memory(out, x)))


def call_next(out: Builder, items: Value, /, *default: Value) -> Value:
    def first(member: Value) -> Value:
        if type(member.type) is not Generator:
            member.type.lacks(out, "__next__", "`next` of")
        return out.library("iterables.first", member, *default)

    return out.dispatch(items, first)


def classes_of(out: Builder, value: Value) -> tuple[type, ...]:
    """Return the classes that a value of one type may have in Python."""
    of: Type = value.type
    if type(of) is Member:
        of.require_member(out, value)
    if of.cls is object:
        raise Unsupported(f"asking for the type of {of} is not supported")
    return Number(of.cls, value.type.dtypes).classes() if type(of) in (Number, Wide) else (of.cls,)


def classes_in(value: Value) -> Any:
    """Return the class, union or tuple of them that a value stands for."""
    if isinstance(value.type, Known) and isinstance(value.type.value, type | UnionType):
        return value.type.value
    if type(value.type) is Tuple:
        return tuple(map(classes_in, unpack(value)))
    raise Unsupported(f"a class is needed here, not {value.type}")


def agreed(answers: set[Any]) -> Any:
    if len(answers) > 1:
        raise Unsupported("this number is at times NumPy's: wrap it in int() or float()")
    return answers.pop()


def call_isinstance(out: Builder, value: Value, classes: Value, /) -> Value:
    def decide(member: Value, wanted: Value) -> Value:
        return Value(BOOL, agreed({is_subclass(x, wanted) for x in classes_of(out, member)}))

    return out.dispatch_pair(value, classes, decide)


def is_subclass(cls: Any, classes: Value) -> bool:
    try:
        return issubclass(cls, classes_in(classes))
    except TypeError as error:
        raise Unsupported(f"this test of a class is not supported ({error})") from None


def call_issubclass(out: Builder, cls: Value, classes: Value, /) -> Value:
    return out.dispatch_pair(
        cls, classes, lambda x, y: TRUE if is_subclass(classes_in(x), y) else FALSE
    )


def call_type(out: Builder, value: Value, /) -> Value:
    def class_of(member: Value) -> Value:
        if getattr(member.type, "is_proxy", False):
            raise Unsupported(
                "the type of an LP from ctx.states is that of a proxy: use isinstance"
            )
        if type(member.type) is Generator:  # it also stands for `zip`, `map` and the like
            raise Unsupported("asking for the type of an iterator is not supported")
        return out.constant(agreed(set(classes_of(out, member))))

    return out.dispatch(value, class_of)


def name_in(value: Value) -> str:
    if type(value.type) is not Literal:
        raise Unsupported("the name of an attribute must be a constant string: use a dict")
    return value.type.value


def call_print(
    out: Builder, *values: Value, sep: Any = None, end: Any = None, flush: Any = None
) -> None:
    for value in values:
        text.check_printable(value, by_repr=False)
    options = {name: x for name, x in {"sep": sep, "end": end, "flush": flush}.items() if x}
    out.python(out.unit.print, values, options)


def in_python(function: Any, result: Type) -> Callable[..., Value]:
    return lambda out, *args: text.in_python(out, function, [*args], {}, result)


def by_symbol(symbol: str) -> Callable[..., Value]:
    return lambda out, a, b, /: out.binary(symbol, a, b)


CALLS: dict[Any, Any] = {
    abs: lambda out, x, /: out.unary("abs", x),
    all: "iterables.all_of",
    any: "iterables.any_of",
    bool: lambda out, x=FALSE, /: Value(BOOL, out.truth(x)),
    divmod: lambda out, x, y, /: pack([out.binary("//", x, y), out.binary("%", x, y)]),
    enumerate: "iterables.numbered",
    filter: "iterables.filtered",
    float: call_float,
    int: to_whole("trunc", "__int__"),
    isinstance: call_isinstance,
    issubclass: call_issubclass,
    iter: "iterables.each",
    len: lambda out, x, /: integer(out.length(x)),
    map: lambda out, function, /, *items: out.library(
        "iterables.mapped", function, call_zip(out, *items)
    ),
    max: extreme(True),
    min: extreme(False),
    next: call_next,
    ord: in_python(ord, INT),
    pow: by_symbol("**"),
    print: call_print,
    range: call_range,
    reversed: call_reversed,
    round: call_round,
    slice: lambda out, start, stop, step=NONE, /: pack([start, stop, step], slice),
    sorted: "sorting.in_order",
    sum: "iterables.total",
    type: call_type,
    zip: call_zip,
    math.ceil: to_whole("ceil", "__ceil__"),
    math.floor: to_whole("floor", "__floor__"),
    math.trunc: to_whole("trunc", "__trunc__"),
    itertools.chain: "iterables.chain",
    itertools.chain.from_iterable: "iterables.flattened",
    itertools.islice: "iterables.some_items",
    itertools.takewhile: "iterables.take_while",
    itertools.pairwise: "iterables.pairwise",
    itertools.product: "iterables.products",
    itertools.combinations: "iterables.combinations",
    itertools.accumulate: "iterables.accumulate",
    reduce: "iterables.reduce",
    operator.index: lambda out, x, /: integer(out.to_int(x)),
    operator.neg: lambda out, x, /: out.unary("-", x),
    **{function: by_symbol(symbol) for symbol, function in OPERATORS.items()},
    **{function: in_python(function, TEXT) for function in (str, repr, format, chr, bin, hex)},
}
