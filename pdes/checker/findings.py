"""What `check` gives back."""

from dataclasses import dataclass
from typing import Literal

Cause = Literal[
    "random", "clock", "global", "constant", "set", "shared", "unsavable", "differs", "error"
]


@dataclass(frozen=True)
class Finding:
    cause: Cause
    handler: str
    """As `Class.method`, or empty if the fault is there from the start."""
    attribute: str
    """The path of what differs, changed or cannot be saved, if there is one."""
    lp: int | None
    time: float
    message: str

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
        return not self.findings

    def __str__(self) -> str:
        checked = f"{self.events:,} event{'s' * (self.events != 1)}"
        if self.ok:
            return f"No fault found in {checked}."
        count = f"{len(self.findings)} fault{'s' * (len(self.findings) > 1)}"
        faults = ["- " + str(finding).replace("\n", "\n  ") for finding in self.findings]
        return "\n".join([f"{count} found in {checked}:", *faults])
