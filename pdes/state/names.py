"""Names by which separate interpreters can agree on a class, a sentinel or a constant."""

import gc
import inspect
import sys
from collections import defaultdict
from typing import Any

from pdes.state.codec import all_classes, sentinels
from pdes.state.constants import shared_values
from pdes.state.hashing import hash_sharing

Name = tuple[str, str]  # a module, and a dotted path within it


def look_up(module: str, path: str) -> Any:
    __import__(module)
    found: Any = sys.modules[module]
    for name in path.split("."):
        found = getattr(found, name)
    return found


def name_of(value: Any) -> Name | None:
    """Return a class's or function's name if that leads back to it, or None."""
    try:
        name = value.__module__, value.__qualname__
        return name if name[0] in sys.modules and look_up(*name) is value else None
    except AttributeError:
        return None


def sentinel_names() -> dict[int, Name]:
    """Name each sentinel, by its address.

    Of two names a library's is preferred to the script's, since another program has it too.
    """
    names: dict[int, Name] = {}
    for home, name, value in sentinels(all_classes()):
        place = (home.__name__,) if inspect.ismodule(home) else name_of(home)
        if place and names.get(id(value), ("__main__",))[0] == "__main__":
            names[id(value)] = place[0], ".".join([*place[1:], name])
    return names


def likely_shared() -> dict[Any, Any]:
    """Key the values that another process of this program has too, and pickle cannot find.

    Namesakes are told apart by the order in which they were made. A class from a checkpoint is
    the original in the process that saved it and a copy in the others, so it also goes by the id
    that cloudpickle stored with it.
    """
    gc.collect()  # a dead class would count as one
    groups, hashes = defaultdict[Any, list[Any]](list), dict[Any, Any]()
    classes = all_classes()
    for cls in classes:
        module = vars(cls).get("__module__")
        if (
            isinstance(module, str)
            and getattr(sys.modules.get(module), "__dict__", {}).get(cls.__name__) is not cls
        ):
            groups["class", module, cls.__qualname__].append(cls)
    for home, name, value in sentinels(classes):
        groups["sentinel", home.__name__, name].append(value)
    for value in shared_values():
        if not inspect.isfunction(value):
            groups["constant", hash_sharing(value, hashes)].append(value)
    pickler = sys.modules.get("cloudpickle.cloudpickle")
    for stored_id, cls in list(getattr(pickler, "_DYNAMIC_CLASS_TRACKER_BY_ID", {}).items()):
        groups["stored class", stored_id].append(cls)
    return {(*key, n, len(own)): x for key, own in groups.items() for n, x in enumerate(own)}
