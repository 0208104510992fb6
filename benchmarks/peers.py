"""Standard PHOLD on other simulators, each written the fastest way that it offers."""

import json
import random
import shlex
import subprocess
import time
from collections.abc import Iterator
from typing import Any

import simpy

from benchmarks.timing import Contender, Lap

LPS, POPULATION, REMOTE, LOOKAHEAD, MEAN = 1024, 16, 0.25, 0.1, 1.0


def simpy_phold(until: float) -> Contender:
    """One process for each hopping event, and one timeout a hop: no stores, and no inboxes."""

    def lap() -> Lap:
        environment, rng, received = simpy.Environment(), random.Random(0), [0] * LPS

        def hops(lp: int) -> Iterator[Any]:
            while True:
                yield environment.timeout(LOOKAHEAD + rng.expovariate(1 / MEAN))
                received[lp] += 1
                if rng.random() < REMOTE:
                    lp = rng.randrange(LPS)

        began = time.perf_counter()
        for lp in list(range(LPS)) * POPULATION:
            environment.process(hops(lp))  # type: ignore[arg-type]
        environment.run(until)
        return Lap(sum(received), time.perf_counter() - began)

    return lap


def command_peer(command: str, threads: int, until: float) -> Contender:
    """A program built elsewhere. Its last line is `{"events": ..., "seconds": ...}`."""
    words = shlex.split(command.replace("{threads}", str(threads)).replace("{until}", str(until)))

    def lap() -> Lap:
        try:
            output = subprocess.run(words, capture_output=True, text=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"The peer did not run: {error}") from None
        try:
            figures = json.loads(output.splitlines()[-1])
            return Lap(int(figures["events"]), float(figures["seconds"]))
        except (IndexError, KeyError, TypeError, ValueError):
            raise SystemExit(
                f'The peer must end with a line of JSON that has "events" and "seconds", '
                f"but printed {output[-200:]!r}."
            ) from None

    return lap
