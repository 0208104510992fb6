"""Keeps what one run of a sweep does to an argument of `build` from reaching the next run."""

import copy
from typing import Any

from pdes.state.constants import is_declared, shared_values
from pdes.state.recipes import fill, instance_recipe, make_instance
from pdes.sweeps.contents import SCALARS, Contents, Reach, is_shared_array


class Argument:
    """A value that many runs get.

    They get the value itself, so that `is` holds, until one changes it. Then each gets a copy of
    what it was.
    """

    def __init__(self, name: str, value: Any, is_watched: bool = True) -> None:
        self.name, self.value = name, value
        self.is_watched = is_watched and type(value) not in SCALARS
        self.is_used = self.is_changed = self.is_one_shot = False
        self.generators: list[Any] = []
        self.warning: str | None = None
        if self.is_watched:
            self.start_watching()

    def start_watching(self) -> None:
        """Find the value's generators, and keep its checksum and a spare copy."""
        reached = Contents(Reach.CLASSES)
        reached.checksum(self.value)
        self.generators = list(reached.generators.values())
        self.is_watched = not (is_declared(self.value) or is_shared_array(self.value))
        if not self.is_watched:
            return
        held = Contents(Reach.CLOSURES)
        self.checksum, self.uncopied = held.checksum(self.value), held.uncopied
        self.is_one_shot = bool(held.one_shot_iterators())
        self.has_own_new = bool(held.with_own_new)
        try:
            self.spare = self.copy_of(self.value)
        except Exception:  # so a change can only be reported
            self.spare = self.value
        self.spare_checksum = checksum_of(self.spare)

    def copy_of(self, value: Any) -> Any:
        """Copy a value, but share its constants, its generators and what has no copy."""
        memo = {id(x): x for x in shared_values()} | self.uncopied
        held = Contents(Reach.CLOSURES)
        if self.has_own_new:
            held.checksum(value)
        instances = [each for each in held.with_own_new.values() if id(each) not in memo]
        memo |= {id(each): make_instance(type(each)) for each in instances}
        for each in instances:
            fill(memo[id(each)], copy.deepcopy(instance_recipe(each)[2:], memo))
        return copy.deepcopy(value, memo)

    def prepare(self) -> None:
        """Before a run, see whether an earlier one has changed the value."""
        if not (self.is_watched and self.is_used):
            self.is_used = True
            return
        self.is_changed = self.is_changed or checksum_of(self.value) != self.checksum
        if self.is_changed and not self.warning and checksum_of(self.spare) != self.spare_checksum:
            self.warning = (
                f"A run changes the argument {self.name} in a part that cannot be copied, such as "
                "a function's own variables, so later runs see that change. Make it inside build."
            )

    def get(self) -> Any:
        """Return the value as it was at the start."""
        return (
            self.copy_of(self.spare)
            if self.is_changed and self.spare is not self.value
            else self.value
        )


def checksum_of(value: Any) -> str | None:
    return Contents(Reach.CLOSURES).checksum(value)
