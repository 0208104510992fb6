"""Tells the user when a long run of plain handlers could have been compiled."""

import sys
import warnings

from pdes.driver.options import Options
from pdes.model import Model

LONG = 5.0  # seconds
LPS_A_SECOND = 20_000  # of the run, for which looking at the LPs again is cheap beside it
HINT = "This model compiles. With compiled=True, or --compiled, it gives the same result sooner."

has_suggested = False


def suggest_compiling(options: Options, seconds: float) -> None:
    """Print `HINT`, once in a process, if the run was long and the compiler accepts its model."""
    global has_suggested
    model = options.model
    is_plain = not (options.compiled or options.communicator or options.engine == "reference")
    if has_suggested or seconds < LONG or not (is_plain and isinstance(model, Model)):
        return
    if len(model) < LPS_A_SECOND * seconds and would_compile(model):
        has_suggested = True
        print(HINT, file=sys.stderr)


def would_compile(model: Model) -> bool:
    from pdes.events.compiler.program import CompiledModel  # LLVM is slow to import

    try:
        with warnings.catch_warnings(action="ignore"):
            CompiledModel(model, loads=False)
    except Exception:  # the run is over, and no failure here may cost its result
        return False
    return True
