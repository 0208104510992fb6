"""Mends cloudpickle's recipes for the deferred annotations of Python 3.14.

It raises at a function's annotation that only a type checker can resolve, and drops a class's.
"""

import functools
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, ForwardRef

from pdes.support.annotations import own_annotations

ARE_DEFERRED = sys.version_info >= (3, 14)


def with_annotations(reduce: Callable[[Any], Any], value: Any) -> Any:
    """Return the recipe that cloudpickle's `reduce` gives for a value, with its annotations."""
    if not ARE_DEFERRED:
        return reduce(value)
    if isinstance(value, ForwardRef):  # it holds its module's globals
        return ForwardRef, (value.__forward_arg__,)
    try:
        recipe = reduce(value)
    except Exception:  # an annotation is the user's expression
        if not isinstance(value, FunctionType):
            raise
        return reduce(with_settled_annotations(value))
    if isinstance(value, type) and recipe is not NotImplemented and len(recipe) > 2:
        members = recipe[2][0]
        members.pop("__annotate_func__", None)
        members["__annotations__"] = own_annotations(value)
    return recipe


def with_settled_annotations(function: FunctionType) -> FunctionType:
    """Copy a function, with annotations that need no evaluating."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    functools.update_wrapper(copy, function)
    copy.__dict__ = vars(function)
    copy.__defaults__, copy.__kwdefaults__ = function.__defaults__, function.__kwdefaults__
    copy.__annotations__ = own_annotations(function)
    return copy
