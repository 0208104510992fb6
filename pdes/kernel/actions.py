"""The calls that `ctx.on_commit` asks for: packed in the handler, made in the user's process.

A call is pickled on every engine, so all accept the same ones. Pickling copies what the LP or the
handler holds. What lies outside them is not copied, so the call acts on the user's own objects.
"""

import enum
import inspect
import io
import marshal
import pickle
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from pdes.errors import ModelError
from pdes.kernel.outside import SCALARS, Outside, Place
from pdes.state.caches import cached_names
from pdes.state.constants import is_declared
from pdes.state.functions import blank_function, contents_of, fill_function
from pdes.state.names import name_of
from pdes.state.recipes import for_pickle, instance_recipe, recipe_maker
from pdes.state.shapes import Opaque, attributes, is_plain_object


class Action(NamedTuple):
    """A call that is held back until its event commits."""

    name: str
    data: bytes  # the pickle of the function and its arguments
    shared: list[Any]  # what that refers to by index: places, classes and constants


class CallPickler(pickle.Pickler):
    """Pickles a call. `share` gives what stands for a value that is not copied, or else None."""

    def __init__(self, share: Callable[[Any], Any]) -> None:
        self.file, self.share = io.BytesIO(), share
        self.shared: list[Any] = []
        super().__init__(self.file, pickle.HIGHEST_PROTOCOL)

    def dumps(self, value: Any) -> bytes:
        self.dump(value)
        return self.file.getvalue()

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in SCALARS or (stand_in := self.share(value)) is None:
            return None
        self.shared.append(stand_in)
        return len(self.shared) - 1

    def reducer_override(self, value: Any) -> Any:
        if issubclass(type(value), Opaque):
            raise TypeError("a proxy from ctx.states dies with its event")
        if recipe_maker(type(value)) is instance_recipe:
            return for_pickle(instance_recipe(value))
        if type(value) is not FunctionType or name_of(value):
            return NotImplemented
        home = value.__module__ if self.share(value.__globals__) is None else value.__globals__
        outline = marshal.dumps(value.__code__), home
        contents = contents_of(value)  # these may lead back to it
        return make_function, outline, contents, None, None, fill_function


class ImagePickler(CallPickler):
    """Writes an *image* of a value: bytes that change when it does. They are never loaded."""

    def reducer_override(self, value: Any) -> Any:
        cls = type(value)
        if cls is FunctionType and not name_of(value):
            # Its code is left out, since what `marshal` writes varies with reference counts.
            return tuple, (), contents_of(value)
        if (caches := cached_names(cls)) and is_plain_object(value):
            return tuple, (), [item for item in attributes(value).items() if item[0] not in caches]
        return super().reducer_override(value)


def make_function(code: bytes, home: Any) -> Any:
    """Make a function with empty cells. `home` is its globals, or the name of their module."""
    namespace = vars(Place(home).find()) if isinstance(home, str) else home
    return blank_function(marshal.loads(code), namespace)


def is_same_everywhere(value: Any) -> bool:
    """Tell whether a value crosses between workers as itself, and not as a copy."""
    is_named = issubclass(type(value), type | enum.Enum | ModuleType)
    return is_named or type(value) is object or is_declared(value)


def pack_action(outside: Outside, lp_class: type, function: Any, args: tuple[Any, ...]) -> Action:
    """Check the arguments of `ctx.on_commit`, and pack them as they are now."""
    if not callable(function):
        raise ModelError(
            f"ctx.on_commit takes a function and then its arguments, not {function!r}. "
            "Write ctx.on_commit(save, path), and not ctx.on_commit(save(path))."
        )
    name = getattr(function, "__qualname__", type(function).__name__)
    outside.explore(lp_class)
    pickler = CallPickler(lambda x: x if is_same_everywhere(x) else outside.place_of(x))
    try:
        return Action(name, pickler.dumps((function, args)), pickler.shared)
    except Exception as error:
        raise ModelError(
            f"ctx.on_commit cannot keep this call of {name} until its event commits: {error}. "
            "Pass plain values, to a function that opens or names what it acts on."
        ) from None


def perform(action: Action) -> None:
    """Make a call. Raise if it changes a copy that its function holds, which nobody would see."""
    shared = [each.find() if type(each) is Place else each for each in action.shared]
    unpickler = CallUnpickler(action.data, shared)
    function, args = unpickler.load()
    addresses = set(map(id, shared))

    def copied_parts() -> bytes:
        if id(function) in addresses:
            return b""
        return ImagePickler(lambda x: x if id(x) in addresses else None).dumps(function)

    before = copied_parts()
    returned = function(*args)
    if inspect.isgenerator(returned) or inspect.iscoroutine(returned):
        returned.close()
        raise ModelError(f"{action.name} yields or awaits, so ctx.on_commit cannot run it.")
    try:
        is_unchanged = copied_parts() == before
    except (pickle.PicklingError, TypeError, AttributeError):  # it now holds a file or the like
        is_unchanged = False
    if not is_unchanged:
        raise ModelError(
            f"ctx.on_commit ran {action.name} on a copy, and what it changed there is lost. "
            "Change an LP in its handler. To change an outside object, keep it in a global "
            "variable that the handler or the function names, and not in an LP."
        )


class CallUnpickler(pickle.Unpickler):
    """Loads what `CallPickler` wrote, with this process's own `shared` values."""

    def __init__(self, data: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(data))
        self.shared = shared

    def persistent_load(self, index: int) -> Any:
        return self.shared[index]
