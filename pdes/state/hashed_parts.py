"""Lists what stands for an object in its hash. Digests are stored, so this must stay as it is."""

import functools
import io
from typing import Any

import numpy as np

from pdes.state.caches import may_cache, recipe_without_caches, without_caches
from pdes.state.classes import cached_by_class, is_by_attrs
from pdes.state.constants import is_declared
from pdes.state.libraries import generator_recipe, inherits
from pdes.state.recipes import base_of, container_recipe, fill, pickle_recipe, recipe_maker
from pdes.state.shapes import Unsavable, attributes, is_found_by_name

# The last item of their state is their `vars`, which are None until something looks at them.
LATE_VARS = (functools.partial, io.StringIO, io.BytesIO)


@cached_by_class
def is_hashed_by_recipe(cls: Any) -> bool:
    """Return whether a plain class is hashed as pickle sees it, as slotted attrs classes are."""
    return is_by_attrs(cls.__getstate__)


def hashed_attributes(value: Any, is_watched: bool) -> dict[str, Any]:
    found = attributes(value)
    if not may_cache(type(value)):
        return found
    return without_caches(value, found, is_declared(value), is_watched)


def hashed_recipe(value: Any, is_watched: bool) -> list[Any]:
    """List the arguments, state and members in pickle's recipe for a value."""
    if is_found_by_name(value) or generator_recipe(value):
        return []
    try:
        recipe = pickle_recipe(stand_in(value))[1:5]
    except Exception as error:
        raise Unsavable(value, str(error)) from error
    if type(value) in LATE_VARS and not recipe[1][-1]:
        recipe = recipe[0], (*recipe[1][:-1], None), *recipe[2:]
    if may_cache(type(value)):
        recipe = recipe_without_caches(value, recipe, is_declared(value), is_watched)
    return list(recipe)


def stand_in(value: Any) -> Any:
    """Return what to pickle in a value's place, so that a hash neither alters nor misreads it."""
    cls = type(value)
    if (
        isinstance(value, np.ndarray)
        and inherits(cls, "numpy", "MaskedArray")
        and recipe_maker(cls)
    ):
        view: Any = value.view()
        view.get_fill_value()  # which it works out at the first read
        return view
    if recipe_maker(cls) is container_recipe:
        base = base_of(cls)
        if any(getattr(cls, x, None) is not getattr(base, x, None) for x in ("__iter__", "items")):
            make, arguments, (fields, slots), items, pairs, set_state = container_recipe(value)
            twin = make(*arguments)
            state = None if fields is None else dict(dict.items(fields)), slots
            fill(twin, (state, list(items or ()), pairs or [], set_state))
            return twin
    return value
