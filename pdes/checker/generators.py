"""Reports the random generators that LPs bring with them."""

from collections.abc import Sequence
from typing import Any

from pdes.checker.findings import Finding
from pdes.errors import warn
from pdes.kernel.global_draws import ADVICE
from pdes.kernel.own_generators import Build, unseeded_message, used_generators


def check_generators(states: Sequence[Any], build: Build) -> dict[str, Finding]:
    """Return a finding for each that was drawn from and had no seed, and warn of the others."""
    used = dict(x for lp, state in enumerate(states) for x in used_generators(lp, state, build))
    if seeded := next((path for path, is_unseeded in used.items() if not is_unseeded), None):
        warn(
            f"{seeded} is a generator of the LP's own. Unless a handler seeds it from ctx.rng, "
            f"its draws are the same whatever the run's seed. {ADVICE}"
        )
    return {
        path: Finding("random", "", path, None, 0.0, unseeded_message(path))
        for path, is_unseeded in used.items()
        if is_unseeded
    }
