"""Translates the call of an object that is known when compiling: a function, class or built-in.

Each module has a table `CALLS`, from what Python would call to what translates it: a function of
the builder and the arguments, or the name of a function in `pdes.jit.library`.
"""

import functools
import inspect
import math
import operator
from collections.abc import Hashable
from enum import EnumType
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from pdes.jit.builder import Builder
from pdes.jit.calls import builtins, collections, in_python, instances, maths, vectors
from pdes.jit.source import is_library
from pdes.jit.types.enums import member_with
from pdes.jit.types.members import is_generated, unwrapped
from pdes.jit.types.tuples import pack
from pdes.jit.values import NONE, Keywords, Method, Unsupported, Value
from pdes.support import hints
from pdes.support.annotations import signature

CALLS: dict[Any, Any] = (
    builtins.CALLS | collections.CALLS | instances.CALLS | maths.CALLS | vectors.CALLS
)
ADVICE = {
    "random": "draw from ctx.rng, or runs will differ",
    "numpy.random": "draw from ctx.rng, or runs will differ",
    "time": "use ctx.now, or runs will differ",
    "logging": "use print, or ctx.emit",
    "copy": "build the new object from the old one's parts",
}
FALLBACK = "compute it before the run, or write it as a function of your own"

signature_of = functools.cache(signature)


def translate(out: Builder, function: Any, args: list[Value], keywords: Keywords) -> Value:
    function = unwrapped(function)
    if isinstance(function, FunctionType) and hasattr(function, "translate"):
        return function.translate(out, *args) or NONE
    if is_generated(function) and function.__name__ == "__init__":
        instances.initialise(out, function, *args, **keywords)
        return NONE
    translator = translator_of(function)
    if isinstance(translator, str):
        return out.library(translator, *args, **keywords)
    native = functools.partial(apply, name_of(function), translator, out, *args, **keywords)
    if isinstance(function, Hashable) and function in in_python.FUNCTIONS:
        slow = functools.partial(in_python.call, out, function, args, keywords)
        return out.attempt(native, slow) if translator else slow()
    if translator:
        return native()
    if isinstance(function, FunctionType) and not is_library(function):
        return out.unit.call_code(out, out.unit.code_of(function), None, args, keywords)
    if inspect.ismethod(function) and not is_library(function.__func__):  # type: ignore[arg-type]
        return translate(out, function.__func__, [out.constant(function.__self__), *args], keywords)
    if type(function) is functools.partial:
        named = {name: out.constant(value) for name, value in function.keywords.items()}
        return translate(
            out, function.func, [*map(out.constant, function.args), *args], named | keywords
        )
    if type(function) in (operator.itemgetter, operator.attrgetter) and len(args) == 1:
        return call_getter(out, function, args[0])
    if isinstance(function, EnumType) and len(args) == 1:
        return out.dispatch(args[0], lambda value: member_with(out, function, value))
    if isinstance(function, type) and (made := instances.construct(out, function, args, keywords)):
        return made
    if isinstance(function, np.ufunc) and not keywords:
        return vectors.call_ufunc(out, function, args)
    owner = getattr(function, "__self__", None)
    module = getattr(function, "__module__", None) or type(owner).__module__
    advice = next(
        (x for name, x in ADVICE.items() if f"{module}.".startswith((f"{name}.", f"_{name}."))),
        FALLBACK,
    )
    hint = hints.DRAWS.get(getattr(function, "__name__", "")) if "random" in module else None
    raise Unsupported(
        f"calling {name_of(function)} is not supported: {advice}" + f". {hint}" * bool(hint)
    )


def translator_of(function: Any) -> Any:
    """Return what translates a call of `function`, or None."""
    if isinstance(function, BuiltinFunctionType) and function == dict.fromkeys:
        return "dicts.from_keys"
    return CALLS.get(function) if isinstance(function, Hashable) else None


def name_of(function: Any) -> str:
    return getattr(function, "__qualname__", None) or getattr(function, "__name__", repr(function))


def apply(name: str, translator: Any, /, *args: Any, **keywords: Any) -> Value:
    """Call a translator, or refuse arguments that do not fit its signature."""
    try:
        signature_of(getattr(translator, "__func__", translator)).bind(
            *[translator.__self__] if inspect.ismethod(translator) else [], *args, **keywords
        )
    except TypeError as error:
        raise Unsupported(f"this call of {name} is not supported ({error})") from None
    return translator(*args, **keywords) or NONE


def call_getter(out: Builder, getter: Any, owner: Value) -> Value:
    """Translate a call of an `itemgetter` or an `attrgetter`."""
    found = [
        out.get_item(owner, out.constant(key))
        if type(getter) is operator.itemgetter
        else functools.reduce(out.get_attribute, key.split("."), owner)
        for key in getter.__reduce__()[1]
    ]
    return found[0] if len(found) == 1 else pack(found)


def read_at_once(callee: Value, count: int) -> int:
    """Return how many of `count` arguments a function only reads, alike from a list or a tuple."""
    if type(callee.type) is Method:
        return count if callee.type.function == "choice" else 0
    function = getattr(callee.type, "value", None)
    if function is sum or (count == 1 and (function is min or function is max)):
        return 1  # any other argument may be the result
    is_numpys = isinstance(function, np.ufunc) or (
        translator_of(function) and function in vectors.CALLS
    )
    return count if is_numpys or function is math.dist else 0


def arities_of(callee: Value) -> tuple[int, ...]:
    """Return the numbers of arguments that a call with `*` may pass to a function, if few."""
    of = callee.type
    function: Any = of.function if type(of) is Method else getattr(of, "value", None)
    if function is math.hypot:
        return 2, 3
    if isinstance(function, np.ufunc):
        return (function.nin,)
    try:
        parameters = list(signature(function).parameters.values())[type(of) is Method :]
    except (TypeError, ValueError):
        return ()
    named = [x for x in parameters if x.kind < inspect.Parameter.VAR_POSITIONAL]
    if any(x.kind is inspect.Parameter.VAR_POSITIONAL for x in parameters):
        return ()
    return tuple(range(sum(x.default is x.empty for x in named), len(named) + 1))


has_positions = builtins.has_positions
