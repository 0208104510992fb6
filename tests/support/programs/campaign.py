"""Checks many drawn programs in a child process, so that a crash or a hang is one more failure."""

import faulthandler
import multiprocessing
import warnings
from collections import Counter, defaultdict

from tests.support.programs.check import Failure, check
from tests.support.programs.program import draw_program
from tests.support.programs.shrink import shrink

PATIENCE = 60.0  # seconds for one program


def serve(pipe, other_end):
    other_end.close()
    faulthandler.enable(2)
    warnings.filterwarnings("ignore", ".* is a set, ")  # drawn programs never iterate over one
    while True:
        try:
            source, seed, options = pipe.recv()
        except EOFError:
            return
        counts = Counter()
        pipe.send((check(source, seed, counts, **options), counts))


class Checker:
    """Calls `check` in a child process, and replaces the child when it dies or hangs."""

    def __init__(self):
        self.child = None

    def check(self, source, seed, counts, **options):
        if self.child is None:
            context = multiprocessing.get_context("fork")
            self.pipe, theirs = context.Pipe()
            self.child = context.Process(target=serve, args=(theirs, self.pipe))
            self.child.start()
            theirs.close()
        self.pipe.send((source, seed, options))
        if not self.pipe.poll(PATIENCE):
            self.close()
            return Failure("any", "the run does not end")
        try:
            failure, more = self.pipe.recv()
        except EOFError:
            self.child.join()
            return Failure("any", f"the process died with status {self.close()}")
        counts.update(more)
        return failure

    def close(self):
        """End the child, if there is one, and return its exit status."""
        child, self.child = self.child, None
        if child is None:
            return None
        child.kill()
        child.join()
        self.pipe.close()
        return child.exitcode

    def smallest(self, source, seed, failure, **options):
        """Shrink a source for as long as it fails in the same way."""
        only = None if failure.way == "any" else failure.way
        return shrink(
            source, seed, lambda x: self.check(x, seed, Counter(), only=only, **options) == failure
        )


def run_campaign(seeds, kinds, counts, *, shrinks=False, compiled=True, **drawing):
    """Check a program of each kind for each seed. Print the failures by cause, and count them."""
    checker, groups = Checker(), defaultdict(list)
    try:
        for seed in seeds:
            for kind in kinds:
                source = draw_program(seed, kind, **drawing).source
                if failure := checker.check(source, seed, counts, compiled=compiled):
                    groups[kind, failure].append((len(source), seed, source, failure))
                    print(f"Program {seed} of {kind} FAILS ({failure.way})", flush=True)
        for (kind, _), group in sorted(groups.items(), key=lambda item: -len(item[1])):
            _, seed, source, failure = min(group)
            print(f"\n{len(group)} of {kind}, with the seeds", *(entry[1] for entry in group))
            print(f"Seed {seed}, {failure}", flush=True)
            if shrinks:
                print(checker.smallest(source, seed, failure, compiled=compiled), flush=True)
    finally:
        checker.close()
    return sum(map(len, groups.values()))
