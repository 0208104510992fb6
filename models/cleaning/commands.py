"""`pdes figures`."""

from pathlib import Path

import pdes


def figures(
    *, out: Path = Path("figures"), replications: int = 1000, seed: int = 0, workers: int = 1
) -> int:
    """Draw the birth-death figures, formula against simulation.

    Args:
        out: The folder for the pictures.
        replications: Runs for each point. The slower cleaning model gets a tenth of them.
        seed: Fixes every run.
        workers: The number of processes.
    """
    from .figures import Figures, draw_all  # SciPy and matplotlib are slow to import

    if replications < 2:
        raise pdes.InputError(f"replications must be 2 or more, not {replications}.")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise pdes.InputError(f"Cannot use {out} as the output folder: {error.strerror}.") from None
    for path in draw_all(out, Figures(replications, seed, workers)):
        print(f"Wrote {path}", flush=True)
    return 0
