"""Finds where in a state a value sits, to name it in a message. Slow, and only used for that."""

import types
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from sortedcontainers import SortedSet

from pdes.errors import ModelError
from pdes.state import frames
from pdes.state.array_views import as_array
from pdes.state.constants import is_declared
from pdes.state.functions import is_global
from pdes.state.recipes import container_recipe, recipe_maker
from pdes.state.shapes import ATOMS, Unsavable, attributes, is_plain_object, parts

MAX_PATH_LENGTH = 200


def labelled_parts(value: Any) -> Iterator[tuple[str, Any]]:
    """Yield each part of a value, with the step of a path that leads to it."""
    if isinstance(value, ATOMS):
        return
    if recipe_maker(type(value)) is container_recipe:  # whose methods must not run
        _, (_, whole), (fields, slots), items, pairs, _ = container_recipe(value)
        yield from (
            (f".{name}", item) for name, item in [*dict.items(fields or {}), *slots.items()]
        )
        for key, item in pairs or ():
            yield f"[{key!r}]", item
            yield ".keys()", key
        members = whole if type(whole) is tuple else items or ()
        yield from ((f"[{index}]", item) for index, item in enumerate(members))
    elif type(value) is types.FunctionType and not is_global(value):
        yield ".__defaults__", value.__defaults__
        yield ".__kwdefaults__", value.__kwdefaults__
        yield from ((f".{name}", item) for name, item in vars(value).items())
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"[{key!r}]", item
            yield ".keys()", key
    elif isinstance(value, list | tuple | deque):
        yield from ((f"[{index}]", item) for index, item in enumerate(value))
    elif is_plain_object(value):
        yield from ((f".{name}", item) for name, item in attributes(value).items())
    else:
        yield from ((f".{name}", item) for name, item in getattr(value, "__dict__", {}).items())
        try:
            yield from (("", part) for part in parts(value))
        except Unsavable:
            return


def find_path(
    root: object,
    wanted: Callable[[Any], bool],
    name: str = "",
    closed: Callable[[Any], bool] = lambda value: False,
) -> str | None:
    """Return the shortest path to a wanted value, such as `Robot.route[2]`, or None.

    The search does not enter a value that is `closed`.
    """
    queue = deque([(name or type(root).__name__, root)])
    seen = {id(root): root}
    while queue:
        path, value = queue.popleft()
        if closed(value):
            continue
        if wanted(value):
            return path
        for label, part in labelled_parts(value):
            if id(part) not in seen:
                seen[id(part)] = part
                long = len(path) > MAX_PATH_LENGTH
                queue.append((path.removesuffix("...") + "..." if long else path + label, part))
    return None


def path_to(root: object, target: object, name: str = "") -> str:
    """Return the path to a value or, for a view that a recipe made, to an array on its memory."""

    def overlaps(value: Any) -> bool:
        is_array = isinstance(target, np.ndarray) and not isinstance(value, ATOMS)
        return is_array and np.shares_memory(as_array(value), as_array(target))

    path = find_path(root, lambda value: value is target, name) or find_path(root, overlaps, name)
    return path or name or type(root).__name__


def find_set(state: object, name: str, kind: type) -> str | None:
    """Return the path to a set or frozenset whose order the model could come to depend on."""
    return find_path(
        state,
        lambda value: type(value) is kind,
        name,
        closed=lambda value: isinstance(value, SortedSet) or is_declared(value),
    )


def first_difference(ours: Any, theirs: Any, path: str, hash_of: Callable[[Any], int]) -> str:
    """Return the path to a part in which two unequal values differ."""
    entered = {id(ours)}
    while len(path) < MAX_PATH_LENGTH and not isinstance(ours, set | frozenset | np.ndarray):
        own, other = dict(labelled_parts(ours)), dict(labelled_parts(theirs))
        if own.keys() != other.keys():
            return path + (min(own.keys() ^ other.keys()) if is_plain_object(ours) else "")
        fresh = (label for label, part in own.items() if id(part) not in entered)
        label = next((x for x in fresh if hash_of(own[x]) != hash_of(other[x])), None)
        if label is None:
            break
        ours, theirs, path = own[label], other[label], path + label
        entered.add(id(ours))
    return path


def fault(cause: str, path: str, message: str) -> ModelError:
    """Build a `ModelError` that also carries its cause and path, for `check`."""
    error = ModelError(message)
    vars(error).update(_cause=cause, _path=path)
    return error


def sharing_error(
    states: Mapping[int, Any], lp: int, value: object, other: int, other_value: object
) -> ModelError:
    state, other_state = states[lp], states[other]
    what = "array's memory" if isinstance(value, np.ndarray) else type(value).__name__
    what = "DataFrame's memory" if frames.is_manager(type(value)) else what
    verb = "is" if value is other_value else "overlaps"
    advice = "Copy it, or wrap it in pdes.constant() if it never changes."
    where = f": {path_to(state, value)} {verb} {path_to(other_state, other_value)}"
    if value is state and value is other_state:
        where = ", since they are the same object"
    if value is state or value is other_state:
        advice = "Give each LP an object of its own, and refer to another LP by its id."
    return fault(
        "shared",
        path_to(state, value),
        f"LP {lp} ({type(state).__name__}) and LP {other} ({type(other_state).__name__}) share "
        f"one {what}{where}.\n{advice}",
    )


def unsavable_error(error: Unsavable, root: object, owner: str, name: str = "") -> ModelError:
    value, reason = error.args
    return fault(
        "unsavable",
        path_to(root, value, name),
        f"{owner} holds a {type(value).__name__} that cannot be copied, "
        f"{path_to(root, value, name)}: {reason}.\n"
        "Keep plain data there, or wrap it in pdes.constant() if it never changes.",
    )
