"""Names our own classes and functions in a checkpoint, in ways that no move of a module changes.

A public one is named by its public path, such as `pdes.Grid`. A private one has a tag.
"""

import functools
import inspect
import sys
from typing import Any

from pdes.state.names import Name, look_up

PUBLIC_PACKAGES = ("pdes", "pdes.analysis")
ENGINE = "<engine>"  # stands for the module, in a name whose path is a tag
# What the codec writes, and the private classes that public objects hold. The tags are stored.
TAGGED: dict[str, Name] = {
    "view": ("pdes.state.array_views", "make_view"),
    "read-only": ("pdes.state.codec", "make_read_only"),
    "module": ("pdes.state.codec", "find_module"),
    "fill": ("pdes.state.recipes", "fill"),
    "fields": ("pdes.state.recipes", "set_fields"),
    "object": ("pdes.state.recipes", "make_object"),
    "instance": ("pdes.state.recipes", "make_instance"),
    "container": ("pdes.state.recipes", "make_container"),
    "array subclass": ("pdes.state.recipes", "make_array"),
    "array row": ("pdes.state.recipes", "make_row"),
    "frame references": ("pdes.state.frames", "make_references"),
    "frame link": ("pdes.state.frames", "link"),
    "blank function": ("pdes.state.functions", "blank_copy"),
    "function contents": ("pdes.state.functions", "fill_function"),
    "bound method": ("pdes.state.functions", "bind"),
    "lru cache": ("pdes.state.functions", "make_cache"),
    "global generator": ("pdes.state.libraries", "global_generator"),
    "dead proxy": ("pdes.kernel.proxy", "Proxy"),
    "rng": ("pdes.kernel.rng", "Rng"),
    "sent method": ("pdes.kernel.methods", "SentMethod"),
    "sent built-in": ("pdes.kernel.methods", "SentBuiltin"),
    "sent function": ("pdes.kernel.methods", "SentFunction"),
    "blank cell": ("pdes.rounds.world", "Cell"),
    "blank observer": ("pdes.rounds.world", "Observer"),
    "Repeat": ("pdes.rounds.world", "Repeat"),
    "batch": ("pdes.rounds.world", "Batch"),
    "kind": ("pdes.rounds.kinds", "Kind"),
    "agents": ("pdes.rounds.run", "Agents"),
    "trail map": ("pdes.rounds.trails", "TrailMap"),
    "plain trails": ("pdes.rounds.trails", "PlainStore"),
    "listed trails": ("pdes.rounds.trails", "ListedStore"),
    "stats": ("pdes.result", "Stats"),
    "activity": ("pdes.result", "Activity"),
    "load": ("pdes.result", "Load"),
    "leg": ("pdes.result", "Leg"),
    "culprit": ("pdes.result", "Culprit"),
    "root only": ("pdes.driver.mpi", "RootOnly"),
    "tables": ("pdes.output.tables", "Tables"),
    "memory table": ("pdes.output.columns", "MemoryStore"),
    "csv table": ("pdes.output.csv_store", "CsvStore"),
    "finding": ("pdes.checker.findings", "Finding"),
    "divergence": ("pdes.comparison.verdict", "Divergence"),
    "linear rates": ("pdes.analysis.linear", "Linear"),
    "general rates": ("pdes.analysis.general", "General"),
    "robot time": ("pdes.analysis.energy", "RobotTime"),
}


def stored_names() -> dict[int, Name]:
    """Map the address of each of our loaded classes, methods and functions to its stored name."""
    names: dict[int, Name] = {}
    for package in filter(sys.modules.__contains__, PUBLIC_PACKAGES):
        names |= public_names(package)
    for tag, (module, path) in TAGGED.items():
        if module in sys.modules:
            names[id(look_up(module, path))] = ENGINE, tag
    return names


@functools.cache
def public_names(package: str) -> dict[int, Name]:
    """Map the address of each class, method and function of a public package to its path."""
    names: dict[int, Name] = {}
    for name in sys.modules[package].__all__:
        value = look_up(package, name)
        names[id(value)] = package, name
        for path, method in methods_of(value):
            names.setdefault(id(method), (package, f"{name}.{path}"))
    return names


def methods_of(value: Any) -> list[tuple[str, Any]]:
    """List the methods that a class has from our modules, with their names."""
    members = inspect.getmembers_static(value, inspect.isfunction) if inspect.isclass(value) else []
    return [(name, method) for name, method in members if is_private(method.__module__ or "")]


def is_private(module: str) -> bool:
    """Tell whether a module is one of ours that a checkpoint must not name."""
    return module.startswith("pdes.") and module not in PUBLIC_PACKAGES


def find(module: str, path: str) -> Any:
    """Return the value that has a stored name, whether it is ours or the user's."""
    return look_up(*TAGGED[path]) if module == ENGINE else look_up(module, path)
