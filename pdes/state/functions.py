"""What a function holds: its closure, defaults and attributes, and the cache that may wrap it.

A *global* function is one of a module or of its classes. Like a global variable it is never copied,
and `check` watches it. Any other function belongs to the state that holds it.
"""

import dis
import functools
import gc
import sys
import types
from typing import Any

import numpy as np

CACHE_WRAPPER = type(functools.cache(len))
WRAPPING = ("__wrapped__", "__signature__")  # attributes that only describe a function
PLAIN_VALUES = (type(None), int, float, complex, str, bytes, type, np.number, np.bool_)


def is_named(value: Any) -> bool:
    """Return whether a function's module and qualified name lead back to it."""
    found: Any = sys.modules.get(getattr(value, "__module__", None) or "")
    for name in getattr(value, "__qualname__", "<none>").split("."):
        found = getattr(found, name, None)
    return found is value


def is_global(function: Any) -> bool:
    return "<" not in function.__code__.co_qualname or is_named(function)


def closure_of(function: Any) -> dict[str, Any]:
    """Return the variables that a function closes over, but for those not yet bound."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


def defaults_of(function: Any) -> list[Any]:
    return [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def has_attributes(function: Any) -> bool:
    return any(name not in WRAPPING for name in vars(function))


@functools.lru_cache(maxsize=1024)
def rebound_names(code: types.CodeType) -> frozenset[str]:
    """Return the enclosing variables that some code, or a function within it, assigns to."""
    steps = dis.get_instructions(code)
    names = {step.argval for step in steps if step.opname in ("STORE_DEREF", "DELETE_DEREF")}
    inner = [rebound_names(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return frozenset(names.union(*inner) & set(code.co_freevars))


def is_enclosed_by_running_code(function: Any) -> bool:
    """Return whether the handler that made a closure still runs, and may rebind its variables."""
    code = function.__code__
    frame: Any = sys._getframe() if code.co_freevars else None
    while frame and not frame.f_globals.get("__name__", "").startswith("pdes.driver."):
        outer = frame.f_code
        if outer.co_filename == code.co_filename and code.co_qualname.startswith(
            f"{outer.co_qualname}.<"
        ):
            return True
        frame = frame.f_back
    return False


def local_functions(function: Any, is_constant: Any) -> list[Any]:
    """List a function and those that it holds, however indirectly, but no global or constant."""
    found, unvisited = [], [function]
    while unvisited:
        each = unvisited.pop()
        is_new = type(each) is types.FunctionType and each not in found
        if is_new and not is_constant(each) and not is_global(each):
            found.append(each)
            unvisited += [*closure_of(each).values(), *defaults_of(each)]
    return found


def contents_of(function: Any) -> tuple[Any, ...]:
    """Return all that `fill_function` needs to make a blank function equal to this one."""
    names = function.__name__, function.__qualname__, function.__module__, function.__doc__
    held = function.__defaults__, function.__kwdefaults__, vars(function)
    return closure_of(function), *held, names


def blank_function(code: types.CodeType, names: dict[str, Any]) -> Any:
    closure = tuple(types.CellType() for _ in code.co_freevars)
    return types.FunctionType(code, names, None, None, closure)


def blank_copy(function: Any) -> Any:
    """Return a function with the same code and globals, which holds nothing yet."""
    return blank_function(function.__code__, function.__globals__)


def fill_function(function: Any, contents: tuple[Any, ...]) -> None:
    closure, function.__defaults__, function.__kwdefaults__, function.__dict__, names = contents
    function.__name__, function.__qualname__, function.__module__, function.__doc__ = names
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in closure:
            cell.cell_contents = closure[name]


def method_recipe(method: Any) -> tuple[Any, ...] | None:
    """Return a recipe for a bound method that its name does not lead to, such as `super().f`."""
    owner, name = method.__self__, getattr(method.__func__, "__name__", "")
    if isinstance(owner, type) or not isinstance(method.__func__, types.FunctionType):
        return None
    found = getattr(type(owner), name, None)
    return None if found is method.__func__ else (bind, (method.__func__, owner))


def bind(function: Any, owner: Any) -> Any:
    return types.MethodType(function, owner)


def cache_recipe(wrapper: Any) -> tuple[Any, ...] | None:
    """Return a recipe for an `lru_cache` that is not global. Its copy starts empty."""
    function = wrapper.__wrapped__
    if is_named(wrapper):
        return None
    if wrapper.cache_info().currsize and not can_be_recomputed(wrapper):
        raise TypeError(
            "the results in its lru_cache cannot be copied, and might not come again; "
            "keep them in a dict"
        )
    settings = wrapper.cache_parameters()
    return make_cache, (function, settings["maxsize"], settings["typed"])


def make_cache(function: Any, maxsize: int | None, typed: bool) -> Any:
    return functools.lru_cache(maxsize, typed)(function)


def can_be_recomputed(wrapper: Any) -> bool:
    """Return whether a cache wraps a function of its arguments alone, with immutable results."""
    function = wrapper.__wrapped__
    if type(function) is not types.FunctionType or has_attributes(function):
        return False
    # Only the collector can list a cache: its table and, if it is bounded, its keys and results.
    held = [x for x in gc.get_referents(wrapper) if x is not function and x is not vars(wrapper)]
    tables = [each for each in held if type(each) is dict]
    results = [each for each in held if type(each) is not dict]
    if wrapper.cache_info().maxsize is None:
        results += tables[0].values()
    return len(tables) == 1 and all(map(is_plain_value, [*results, *defaults_of(function)]))


def is_plain_value(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(is_plain_value, value))
    return isinstance(value, PLAIN_VALUES) or type(value) is object
