"""Decides who keeps a flag that both an option and a model's parameter would have.

The options of the first release are reserved. Any later one gives way, so that it breaks no model.
"""

import inspect
from collections.abc import Callable, Collection
from typing import Any

from pdes.support.annotations import names_of

PREFIX = "pdes_"
SHARED = "until seed compiled config max_depth json"
RUNNING = f"{SHARED} workers engine mpi out"
SAVING = f"{RUNNING} record record_prefix checkpoint checkpoint_every"
# By command. Never add to these.
RESERVED = {
    "run": SAVING.split(),
    "compare": f"{SAVING} reference".split(),
    "check": SHARED.split(),
    "sweep": f"{RUNNING} vary replications confidence".split(),
}


def later_options(command: Callable[..., Any]) -> list[str]:
    """List the options that give way. A command that takes no model has none."""
    options = names_of(command, inspect.Parameter.KEYWORD_ONLY)
    return [name for name in options if name not in RESERVED.get(command.__name__, options)]


def free_name(option: str, taken: Collection[str]) -> str:
    """Prefix an option's name until neither it nor its negation is among the model's `taken`."""
    while option in taken or f"no_{option}" in taken:
        option = PREFIX + option
    return option
