"""Translates the calls of NumPy and `statistics` that have no native form, by calling Python.

Each function here changes nothing and returns something new. The type of its result is found by
trying it on examples, and is checked on every call.
"""

import itertools
import statistics
import warnings
from functools import partial
from typing import Any

import numpy as np

from pdes.jit.builder import Builder
from pdes.jit.types.arrays import Array, check_dtype, require_c_order
from pdes.jit.types.known import Known
from pdes.jit.types.numbers import FLOAT, INT, Number, number_type
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.values import NEVER, NONE, Keywords, Type, Unsupported, Value, join_all, members_of

NUMPY = """all allclose any append arange argmax argmin argsort array_equal average bincount
column_stack concatenate cross cumprod cumsum delete diff digitize dot eye hstack identity insert
interp isclose isin linspace matmul max mean median min nanmax nanmean nanmin outer percentile
polyval prod ptp quantile repeat roll round searchsorted sort stack std sum tile trace unique var
vstack""".split()
METHODS = "all any argmax argmin argsort cumsum dot flatten max mean min round std sum var".split()
STATISTICS = "fmean mean median pstdev pvariance stdev variance".split()
FUNCTIONS: dict[Any, str] = {
    **{getattr(np, name): f"np.{name}" for name in NUMPY},
    **{getattr(np.ndarray, name): f".{name}()" for name in METHODS},
    **{getattr(np.linalg, name): f"np.linalg.{name}" for name in ("det", "inv", "norm", "solve")},
    **{getattr(statistics, name): f"statistics.{name}" for name in STATISTICS},
}
LENGTH = 3  # of an example: that of a vector in space
MAX_EXAMPLES = 64


def examples_of(of: Type) -> list[Any]:
    """Return a Python value for each form that a value of this type may have."""
    if type(of) is Number:
        return [cls(1) for cls in of.classes()]
    if type(of) is Array:
        return [
            np.eye(LENGTH, dtype=of.dtype)
            if of.ndim == 2
            else np.ones((LENGTH,) * of.ndim, of.dtype)
        ]
    if type(of) is Tuple:
        return list(itertools.islice(itertools.product(*map(examples_of, of.items)), MAX_EXAMPLES))
    if isinstance(of, Known | Literal) or of is NONE.type:
        return [getattr(of, "value", None)]
    if of.cls in (list, tuple) or of.cls.__name__ == "deque":
        return [of.cls([item] * LENGTH) for item in examples_of(of.item.get())]  # type: ignore[attr-defined]
    if members_of(of) == (of,):
        raise Unsupported(
            f"passing {of} to this function is not supported: pass a list or an array"
        )
    return [1.0] if of is NEVER else [x for member in members_of(of) for x in examples_of(member)]


def examples_for(value: Value) -> list[Any]:
    """Like `examples_of`, but keep a number that is known, such as an axis."""
    if type(value.type) is Number and value.is_known():
        return [cls(value.word) for cls in value.type.classes()]
    if type(value.type) is Tuple:
        return list(
            itertools.islice(itertools.product(*map(examples_for, unpack(value))), MAX_EXAMPLES)
        )
    return examples_of(value.type)


def type_of_result(result: Any) -> Type | None:
    if type(result) is np.ndarray and result.ndim and result.flags.c_contiguous:
        return Array(check_dtype(result.dtype), result.ndim)
    if isinstance(result, np.generic):
        return number_type(check_dtype(result.dtype))
    return Number(type(result)) if type(result) in (bool, int, float) else None


def has_objects(result: Any) -> bool:
    return result is None or (type(result) is np.ndarray and result.dtype.hasobject)


def call(out: Builder, function: Any, args: list[Value], keywords: Keywords) -> Value:
    name, found, reason = FUNCTIONS[function], dict[Any, None](), ""
    if "out" in keywords or "overwrite_input" in keywords:
        raise Unsupported(f"{name} cannot change its arguments here: assign its result")
    if any(type(x.type) is Array and x.type.dtype == "float64" for x in args):
        require_c_order(out)
    args = [out.call_function(list, [x], {}) if x.type.is_used_up else x for x in args]
    for example in examples_for(pack([*args, *keywords.values()])):
        try:
            with warnings.catch_warnings(action="ignore"):
                result = function(
                    *example[: len(args)], **dict(zip(keywords, example[len(args) :], strict=True))
                )
            if not has_objects(result):  # as when an optional number is None, which then raises
                found[type_of_result(result)] = None
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            reason = f" ({error})"
    if not found or None in found:
        raise Unsupported(f"this call of {name} is not supported{reason}: write it as a loop")
    if name.startswith("statistics") and INT in found:  # it may not divide evenly
        found[FLOAT] = None
    checked = partial(call_checked, function, tuple(found))
    return out.python(checked, args, keywords, join_all(found), name)


def call_checked(function: Any, types: tuple[Type, ...], /, *args: Any, **keywords: Any) -> Any:
    result = function(*args, **keywords)
    is_argument = type(result) is np.ndarray and any(result is x for x in args)  # as with `out`
    if is_argument or has_objects(result) or type_of_result(result) not in types:
        raise TypeError(f"compiled code did not expect {FUNCTIONS[function]} to return {result!r}")
    return result
