"""Loads a user's `file.py` as a module."""

import ast
import sys
import traceback
import types
from pathlib import Path

from pdes.errors import InputError
from pdes.support.neighbours import USER_MODULE, neighbours


def load_module(path: Path) -> types.ModuleType:
    """Run a file as the module `USER_MODULE`, and let it import the files beside it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    module = sys.modules[USER_MODULE] = types.ModuleType(USER_MODULE)
    module.__file__ = str(path.resolve())
    try:
        source = path.read_bytes()
        module.__package__ = neighbours.set_up(path.resolve(), ast.parse(source, module.__file__))
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == module.__file__]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"Cannot load {path}{where}: {type(error).__name__}: {error}") from None
    return module


def file_of(module: str) -> str | None:
    """Return the absolute path of a loaded module's file, if it has one."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return str(Path(file).resolve()) if file and Path(file).is_file() else None
