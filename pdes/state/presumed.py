"""Values that are shared through a function, on the presumption that they never change.

A default argument is mostly a table that is only read. So LPs may share one, and a function with no
attributes is never copied. The end of the run shows whether that was right.
"""

import types
from typing import Any

from pdes.errors import ModelError
from pdes.state.constants import is_declared, mark_proven, presumptions, shared_values
from pdes.state.functions import contents_of, has_attributes, is_global
from pdes.state.hashing import hash_value
from pdes.state.paths import fault
from pdes.state.shapes import Unsavable


def presume_constant(value: Any, error: ModelError) -> None:
    """Share a value as a constant for this run. If it then changes, `error` is raised."""
    for each in [value, *mark_proven(value)]:
        if each is value or type(each) is types.FunctionType:
            presumptions[id(each)] = each, fingerprint(each), error


def fingerprint(value: Any) -> int | None:
    try:
        return hash_value(contents_of(value) if type(value) is types.FunctionType else value)
    except Unsavable:
        return None


def check_presumptions() -> None:
    """Raise if a value has changed that was shared on the presumption that it would not."""
    for value, before, error in presumptions.values():
        if fingerprint(value) != before:
            raise error
    for value in shared_values():
        is_function = type(value) is types.FunctionType and has_attributes(value)
        if is_function and not (
            id(value) in presumptions or is_declared(value) or is_global(value)
        ):
            raise fault(
                "unsavable",
                value.__qualname__,
                f"The function {value.__qualname__} got its first attribute during the run, so "
                "that was not saved.\n"
                "Set the attribute where the function is made, or keep it in the LP.",
            )
