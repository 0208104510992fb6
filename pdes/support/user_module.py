"""Loads a user's `file.py` as a module."""

import sys
import traceback
import types
from pathlib import Path

from pdes.errors import InputError

# Under its own name, a file such as queue.py would replace the standard library's module.
USER_MODULE = "pdes_user_model"


def load_module(path: Path) -> types.ModuleType:
    """Run a file as the module `USER_MODULE`, and let it import the files beside it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    module = sys.modules[USER_MODULE] = types.ModuleType(USER_MODULE)
    module.__file__ = str(path.resolve())
    add_to_path(path.resolve().parent)
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == module.__file__]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"Cannot load {path}{where}: {type(error).__name__}: {error}") from None
    return module


def add_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def file_of(module: str) -> str | None:
    """Return the absolute path of a loaded module's file, if it has one."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return str(Path(file).resolve()) if file and Path(file).is_file() else None
