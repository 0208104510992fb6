"""Picks the command, and turns each kind of failure into a message and an exit code."""

import inspect
import io
import os
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

import pdes
from pdes.cli import analysis, commands, flags, models
from pdes.cli.printing import prints_to_stderr
from pdes.errors import InputError, Terminated, did_you_mean
from pdes.report.origin import Origin, typed
from pdes.support.annotations import names_of
from pdes.support.signals import terminating
from pdes.transport.collectives import joined, launched_rank, load_mpi

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143

MODEL_COMMANDS: dict[str, Callable[..., int]] = {
    "run": commands.run,
    "compare": commands.compare,
    "check": commands.check,
    "sweep": commands.sweep,
}
PLAIN_COMMANDS: dict[str, Callable[..., int]] = {
    "resume": commands.resume,
    "play": commands.play,
    "predict": analysis.predict,
    "design": analysis.design,
}
HELP = """\
Usage: pdes COMMAND ...

Parallel discrete-event simulation, with one result on any number of workers.

  pdes models [--json]            List the registered models.
  pdes run MODEL [OPTIONS]        Run a model.
  pdes compare MODEL [OPTIONS]    Run it on several engines, and check that they agree.
  pdes check MODEL [OPTIONS]      Find what in it would make runs differ.
  pdes resume PATH [OPTIONS]      Go on from a checkpoint.
  pdes sweep MODEL [OPTIONS]      Run it over a grid of its flags, many times at each point.
  pdes play FILE [OPTIONS]        Turn a recording into an animation.

  pdes predict [OPTIONS]          What to expect of a birth-death swarm.
  pdes design QUANTITY [OPTIONS]  The birth rate, or the number of robots, that meets a target.
  pdes figures [OPTIONS]          Draw the birth-death formulas against simulation.

MODEL is a registered name, or a file.py with a function build(...) that returns a pdes.Model
or a pdes.World.
`pdes run MODEL --help` lists the options and the model's own flags.
Exit codes: 0 done, 1 the model failed or the runs differ, 2 bad input."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    tokens = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a result must not be lost to the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), terminating(), ExitStack() as stack:
        warnings.showwarning = show_warning
        try:
            with joined(join_world(stack) if "--mpi" in tokens else None) as communicator:
                code = dispatch(tokens, communicator)
            sys.stdout.flush()
            return code
        except InputError as error:
            print(f"pdes: {error}", file=sys.stderr)
            return BAD_INPUT
        except (KeyboardInterrupt, Terminated) as stop:
            saved = [note for note in getattr(stop, "__notes__", ()) if note.startswith("Saved")]
            print(". ".join(["pdes: interrupted", *saved]), file=sys.stderr)
            return INTERRUPTED if isinstance(stop, KeyboardInterrupt) else TERMINATED
        except SystemExit as error:  # every rank has it, and only rank 0 is to print its message
            if "--mpi" in tokens and launched_rank() and not isinstance(error.code, int | None):
                return FAILED
            raise
        except BrokenPipeError:  # the reader of standard output, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except Exception as error:
            show_failure(error)
            return FAILED


def join_world(stack: ExitStack) -> Any:
    """Return MPI's world, and silence every rank but 0, even if MPI turns out not to work."""
    if launched_rank():
        nowhere = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        stack.enter_context(redirect_stdout(nowhere))
        stack.enter_context(redirect_stderr(nowhere))
    return load_mpi().COMM_WORLD


def parse(usage: str, command: Any, build: Any, tokens: list[str], communicator: Any) -> Any:
    """Parse on rank 0 for all, since only it need have the config file.

    The option `mpi` becomes the communicator.
    """
    parsed = (
        flags.parse(usage, command, build, tokens)
        if communicator is None or communicator.is_root
        else None
    )
    parsed = communicator.from_root(parsed) if communicator else parsed
    if parsed and parsed.options.get("mpi"):
        if communicator is None:
            raise InputError("Give --mpi on the command line, and not in a config file.")
        parsed.options["mpi"] = communicator
    return parsed


def dispatch(tokens: list[str], communicator: Any) -> int:
    """Run the command that the first word names."""
    match tokens:
        case [] | ["--help" | "-h"] | ["models", "--help" | "-h"]:
            print(HELP)
            return 0
        case ["--version"]:
            print(version("pdes"))
            return 0
        case ["models"] | ["models", "--json"]:
            return commands.models(json=len(tokens) > 1)
        case ["models", *rest]:
            raise InputError(f"`pdes models` takes only --json, not {' '.join(rest)}.")
        case [name, *rest] if name in MODEL_COMMANDS:
            return run_command(name, rest, communicator)
        case [name, *rest] if name in PLAIN_COMMANDS:
            return plain_command(name, PLAIN_COMMANDS[name], rest, communicator)
    added = entry_points(group="pdes.commands")  # a model's own, which the engine cannot import
    if tokens[0] in added.names:
        return plain_command(tokens[0], added[tokens[0]].load(), tokens[1:], communicator)
    hint = did_you_mean(tokens[0], ["models", *MODEL_COMMANDS, *PLAIN_COMMANDS, *added.names])
    raise InputError(f"There is no command {tokens[0]!r}.{hint} See `pdes --help`.")


def plain_command(
    name: str, command: Callable[..., int], tokens: list[str], communicator: Any
) -> int:
    """Run a command that takes no model, and at most one word that is not a flag."""
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    wanted = [word.upper() for word in names_of(command, *positional)]
    word, tokens = flags.split_model(command, tokens) if wanted else (None, tokens)
    usage = " ".join(["pdes", name, *wanted])
    parsed = parse(usage, command, None, tokens, communicator)
    if parsed is None:
        return 0
    if wanted and word is None:
        raise InputError(f"`pdes {name}` needs a {wanted[0].lower()}. See `pdes {name} --help`.")
    words = [word] if word else []
    with typed(Origin(word or name, command_line([name, *words, *parsed.words], communicator))):
        return command(*words, **parsed.options)


def run_command(command_name: str, tokens: list[str], communicator: Any) -> int:
    """Run a command that takes a model."""
    command = MODEL_COMMANDS[command_name]
    name, tokens = flags.split_model(command, tokens)
    if name is None:
        if {"--help", "-h"} & set(tokens):
            flags.parse(f"pdes {command_name} MODEL", command, None, tokens)
            return 0
        known = ", ".join(models.registered())
        raise InputError(f"`pdes {command_name}` needs a model: one of {known}, or a file.py.")
    with prints_to_stderr("--json" in tokens):
        build = models.find_build(name)
    parsed = parse(f"pdes {command_name} {name}", command, build, tokens, communicator)
    if parsed is None:
        return 0
    declared = flags.parameters_of(build).items()
    defaults = {x: each.default for x, each in declared if each.default is not each.empty}
    varied = flags.grid_of(parsed.options.get("vary") or [], build)
    line = command_line([command_name, name, *parsed.words], communicator)
    with typed(Origin(name, line, defaults | parsed.arguments | varied)):
        return command(models.ModelSpec(name, build, parsed.arguments), **parsed.options)


def command_line(words: list[str], communicator: Any) -> str:
    """Return the shell command that repeats a run, for its report."""
    return shlex.join(
        [*(["mpiexec", "-n", str(communicator.size)] if communicator else []), "pdes", *words]
    )


def show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"pdes: warning: {message}", file=sys.stderr)


def show_failure(error: Exception) -> None:
    """Print a traceback without the engine's frames, unless the fault may be the engine's own."""
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(pdes.__file__).parent) + os.sep
    own = [
        frame
        for frame in report.stack
        if not frame.filename.startswith((package, "pdes/", "<stringsource>"))
    ]
    located = hasattr(error, "__notes__")
    if (
        own
        or located
        or isinstance(error, pdes.ModelError | pdes.WorkerError | OSError | MemoryError)
    ):
        report.stack = traceback.StackSummary.from_list(own)
    print("".join(report.format()), end="", file=sys.stderr)
