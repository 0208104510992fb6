"""Defines `Check` and `Finding`, which `check` gives back."""

from dataclasses import dataclass
from typing import Literal

Cause = Literal[
    "random",
    "clock",
    "global",
    "constant",
    "set",
    "shared",
    "unsavable",
    "stale",
    "differs",
    "error",
]


@dataclass(frozen=True)
class Finding:
    """One fault in a model. `str()` says where it is, and what to do."""

    cause: Cause
    """The kind of fault, such as `"random"`, `"clock"`, `"global"`, `"set"` or `"shared"`."""
    handler: str
    """As `Class.method`, or empty if the fault is there from the start."""
    attribute: str
    """The path of what differs, changed or cannot be saved, if there is one."""
    lp: int | None
    """The LP whose event showed the fault. None in a world, or before any event."""
    time: float
    """The time of that event, or the round."""
    message: str
    """What is wrong, and what to do."""

    def __str__(self) -> str:
        when = f"round {self.time}" if self.lp is None else f"LP {self.lp}, time {self.time:.6g}"
        return f"{self.handler} ({when}): {self.message}" if self.handler else self.message


@dataclass(frozen=True)
class Check:
    """The faults found in a model. `str()` explains them."""

    findings: list[Finding]
    """Each fault once, at its first event."""
    events: int
    """The number of events checked."""

    @property
    def ok(self) -> bool:
        """Whether no fault was found."""
        return not self.findings

    def __str__(self) -> str:
        checked = f"{self.events:,} event{'s' * (self.events != 1)}"
        if self.ok:
            return f"No fault found in {checked}."
        count = f"{len(self.findings)} fault{'s' * (len(self.findings) > 1)}"
        faults = ["- " + str(finding).replace("\n", "\n  ") for finding in self.findings]
        return "\n".join([f"{count} found in {checked}:", *faults])
