"""Drawn models against the reference, for far longer than the tests can: `make soak`.

Model number n is drawn from n alone, so `--first n --models 1` repeats a failure.
With `--programs`, the models are drawn as source text, and compiled runs are held against plain.
"""

import argparse
import contextlib
import io
import multiprocessing
import random
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import pdes
from pdes.driver.run import Outputs
from tests.support.breaks import broken_off
from tests.support.drawn import ACTIONS, DELAYS, Recipe, Trouble, late_recipe
from tests.support.numeric import numeric_model
from tests.support.programs.campaign import run_campaign
from tests.support.programs.grammar import FEATURES, KINDS
from tests.support.programs.program import SIZE, draw_program
from tests.support.shuffled import observe, run_shuffled, tally
from tests.support.whims import LOOKAHEADS, fickle

CHANGES = ("none", "delay", "rendezvous", "stop", "raise", "all", "all")


def draw(rng):
    lps = rng.randint(1, 12)
    return Recipe(
        lps=lps,
        delays=rng.choice(sorted(DELAYS)),
        actions=tuple(rng.choices(ACTIONS, k=rng.randint(1, 8))),
        sends=rng.choice([10, 40, 40, 100]),
        heavy=tuple(rng.choices(range(lps), k=rng.randint(0, 3))),
        ending=rng.choice(["none", "none", "stop", "raise"]),
        until=rng.choice([float("inf"), 2.0, 9.0]),
        calm_until=rng.choice([0.0, 0.0, 3.0, 8.0, float("inf")]),
    )


def resumed(model, number, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "saved")

        def run():
            with contextlib.suppress(Trouble, ValueError):
                run_shuffled(model, outputs=Outputs(checkpoint=path), **options)

        with contextlib.redirect_stdout(io.StringIO()) as printed:
            is_broken = broken_off(run, number, 0.05 if options["whims"] else 0.3)
        if not is_broken:
            return run_shuffled(model, **options)
        print(printed.getvalue(), end="")
        return pdes.resume(path)


def switching(model, number, **options):
    with fickle(number):
        return pdes.run(model, engine="timewarp", **options)


def trial(number, counts):
    """The way in which it ran, and whether it equalled the reference. Adds to `counts`."""
    rng = random.Random(number)
    recipe = late_recipe(rng, rng.choice(CHANGES)) if rng.random() < 0.5 else draw(rng)
    is_compiled, workers = rng.random() < 0.2, rng.randint(1, 4)
    model = numeric_model(recipe) if is_compiled else recipe.model()
    placement = rng.choice([None, [rng.randrange(workers) for _ in range(len(model))]])
    options = {"seed": number, "workers": workers, "placement": placement, "compiled": is_compiled}
    shuffle = {"shuffle": number, "moves": rng.choice([0, 0.05, 0.3])}
    shuffle["whims"] = rng.choice([0, 0.05, 0.2, 0.5])
    shuffle |= {"seen": counts, "lookaheads": rng.choice([LOOKAHEADS, [0.0], [0.9], [1.1, 2.0]])}
    if rng.random() < 0.5:
        shuffle["scaler"] = None
    lazy = model if is_compiled or rng.random() < 0.5 else recipe.lazy_model()
    ways = {
        "real processes": partial(
            pdes.run, model, engine="timewarp", adaptive=number % 3 > 0, **options
        ),
        "real processes, switching": partial(switching, lazy, number, **options),
        "delayed deliveries": partial(run_shuffled, model, **options, **shuffle),
        "resumed": partial(resumed, model, number, **options, **shuffle),
        "sequential": partial(pdes.run, model, seed=number, compiled=is_compiled),
    }
    [way] = rng.choices(list(ways), [2, 2, 12, 3, 1])
    seen, stats = observe(ways[way])
    counts.update({way: 1, "compiled": int(is_compiled)})
    tally(counts, stats)
    return way, seen == observe(pdes.run, model, seed=number, engine="reference")[0]


def burn():
    while True:
        pass


def soak_programs(options):
    """Check drawn programs, or only print them. Returns whether any failed."""
    seeds, counts = range(options.first, options.first + options.models), Counter()
    drawing = {"features": set(options.features) - set(options.without), "size": options.size}
    kinds = options.programs or sorted(KINDS)
    if options.show:
        print(*(draw_program(x, kind, **drawing).source for x in seeds for kind in kinds), sep="\n")
        return False
    failed = run_campaign(
        seeds, kinds, counts, shrinks=options.shrink, compiled=not options.plain, **drawing
    )
    print_counts(counts)
    print(f"{failed} of {len(seeds) * len(kinds):,} programs differ from their plain runs.")
    return bool(failed)


def print_counts(counts):
    for name, count in counts.items():
        if isinstance(count, int):
            print(f"{name:>26} {count:>12,}")


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--burners", type=int, default=1, help="processes that only take CPU")
    add = parser.add_argument_group("drawn programs").add_argument
    add("--programs", nargs="*", choices=sorted(KINDS), help="by default, of both kinds")
    names = {"nargs": "+", "choices": sorted(FEATURES), "metavar": "NAME"}
    add("--features", **names, default=FEATURES, help="by default all of: %(choices)s")
    add("--without", **names, default=(), help="features to leave out")
    add("--size", type=int, default=SIZE, help="the statements of a program's main method")
    add("--shrink", action="store_true", help="print the smallest source for each cause of failure")
    add("--show", action="store_true", help="print the programs, and run none")
    add("--plain", action="store_true", help="compile nothing, to test the programs themselves")
    return parser.parse_args()


def main():
    options, counts, failed = parse_options(), Counter(), []
    if options.programs is not None:
        return soak_programs(options)
    for _ in range(options.burners):
        multiprocessing.Process(target=burn, daemon=True).start()
    for number in range(options.first, options.first + options.models):
        way, agreed = trial(number, counts)
        if not agreed:
            failed.append(number)
            print(f"Model {number} DIFFERS ({way})", flush=True)
        if (number + 1) % 500 == 0:
            print(f"Up to model {number:,}", flush=True)
    print_counts(counts)
    print(f"{len(failed)} of {options.models:,} differ from the reference.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
