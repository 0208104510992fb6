"""Finds where an attribute that no handler names holds an object that handlers change.

Such an attribute stays in Python, where it would miss the change. So it is compiled too.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit.survey import Survey, column
from pdes.jit.types.objects import Instance
from pdes.state.array_views import clusters
from pdes.state.constants import is_declared
from pdes.state.shapes import Unsavable, parts

SCALARS = {bool, int, float, str, bytes, type(None)}


def hidden_aliases(survey: Survey) -> Iterator[tuple[Instance, str]]:
    """Yield each class and attribute that is not compiled, but reaches what handlers change."""
    arrays = list(survey.arrays)
    for of in list(survey.instances.values()):
        for name in [name for name in of.names if name not in of.fields]:
            for members, is_constant in of.members:
                if not is_constant and reaches_changed(survey, column(members, name), arrays):
                    yield of, name
    compiled = set(map(id, survey.arrays))
    for group in clusters(arrays) if any(x.base is not None for x in arrays) else ():
        for first in group:
            if id(first) in compiled and any(
                x is not first and np.shares_memory(x, first) for x in group
            ):
                raise ModelError(
                    "Cannot compile this model: two of its arrays share their memory. Keep one of "
                    "them, and index it in the handler."
                )


def reaches_changed(survey: Survey, values: list[Any], arrays: list[Any]) -> bool:
    """Return whether values hold an object that handlers change. Add their arrays to `arrays`."""
    entered: dict[int, Any] = {}
    while not set(map(type, values)) <= SCALARS:
        inner = []
        for value in values:
            if type(value) in SCALARS or id(value) in entered or is_declared(value):
                continue
            if id(value) in survey.seen and survey.seen[id(value)].is_mutable():
                return True
            entered[id(value)] = value
            if isinstance(value, np.ndarray):
                arrays.append(value)
            with suppress(Unsavable):
                inner += parts(value)
        values = inner
    return False
