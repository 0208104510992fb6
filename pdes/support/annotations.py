"""Reads signatures and annotations, which may name what only a type checker imports.

From Python 3.14, an annotation is evaluated when it is read, and `inspect.signature` raises
`NameError` at such a name. Here it becomes a `ForwardRef`.
"""

import functools
import inspect
import sys
import typing
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format

    FOR_SIGNATURES = {"annotation_format": Format.FORWARDREF}
    FOR_ANNOTATIONS = {"format": Format.FORWARDREF}
else:
    FOR_SIGNATURES: dict[str, Any] = {}
    FOR_ANNOTATIONS: dict[str, Any] = {}


def signature(function: Callable[..., Any], follow_wrapped: bool = True) -> inspect.Signature:
    """Return a function's signature, whatever its annotations name."""
    return inspect.signature(function, follow_wrapped=follow_wrapped, **FOR_SIGNATURES)


def names_of(function: Callable[..., Any], *kinds: Any) -> list[str]:
    """List the names of a function's parameters of these kinds."""
    return [name for name, each in signature(function).parameters.items() if each.kind in kinds]


def own_annotations(owner: Any) -> dict[str, Any]:
    """Return the annotations of a function, or of a class without those of its bases."""
    return inspect.get_annotations(owner, **FOR_ANNOTATIONS)


def evaluated_parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return a function's parameters, with each annotation evaluated if it can be, or else as text.

    They are evaluated one by one, so that an unknown name spoils only its own annotation.
    """
    names = globals_of(function)
    return [
        parameter.replace(annotation=evaluated(parameter.annotation, names))
        for parameter in signature(function).parameters.values()
    ]


def evaluated(hint: Any, names: dict[str, Any]) -> Any:
    holder = SimpleNamespace(__annotations__={"hint": hint})
    try:
        return typing.get_type_hints(holder, names, {}, include_extras=True)["hint"]
    except Exception:  # it is the user's expression
        return str(hint)


def globals_of(function: Any) -> dict[str, Any]:
    """Return the names that a callable's annotations were written among."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return globals_of(function.func)
    call = function.__init__ if inspect.isclass(function) else type(function).__call__
    module = sys.modules.get(getattr(function, "__module__", ""))
    for owner in function, inspect.unwrap(call):
        if hasattr(owner, "__globals__"):
            return owner.__globals__
    return vars(module) if module else {}
