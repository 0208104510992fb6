"""Compiles generated source with Numba, and keeps the machine code between runs."""

import hashlib
import math
import os
import sys
import tempfile
import types
from pathlib import Path

import numba

from pdes.errors import ModelError
from pdes.jit import frame, intrinsics
from pdes.support.forking import FORK_LOCK


def cache_folder() -> Path:
    if chosen := os.environ.get("PDES_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pdes"


def load(source: str, *imported: types.ModuleType) -> types.ModuleType:
    """Return the compiled module for `source`, from memory, from disk, or by compiling it.

    The cache key hashes the source and the modules that it uses, among them `imported`. That is
    sound, because the source holds every constant of the model.
    """
    support = [Path(module.__file__ or "").read_text() for module in (intrinsics, frame, *imported)]
    key = hashlib.blake2b("".join([source, *support, numba.__version__]).encode(), digest_size=16)
    name = f"pdes_compiled_{key.hexdigest()}"
    with FORK_LOCK:  # the module is in `sys.modules` before it is compiled
        if name in sys.modules:
            return sys.modules[name]
        path = store(name, source)
        try:
            execute(name, source, path)
        except SyntaxError as error:
            if "too many" not in error.msg:  # Python's limits on nested blocks
                raise
            raise ModelError(
                "Cannot compile this model: its loops or branches are nested too deeply. "
                "Move the innermost into a method of its own."
            ) from None
        except Exception:
            if path is None:
                raise
            execute(name, source, None)  # a damaged cache must not stop a run
        return sys.modules[name]


def execute(name: str, source: str, path: Path | None) -> None:
    """Run generated source as a module, with the intrinsics and decorators that it names."""
    module = sys.modules[name] = types.ModuleType(name)  # Numba's cache looks it up by name
    options = {"error_model": "numpy", "no_cpython_wrapper": True}
    vars(module).update(
        intrinsics.INTRINSICS,
        math=math,
        inf=math.inf,
        nan=math.nan,
        helper=numba.njit(no_cfunc_wrapper=True, **options),
        inlined=numba.njit(no_cfunc_wrapper=True, forceinline=True, **options),
        entry=numba.cfunc("int64(int64, int64, int64)", cache=bool(path), error_model="numpy"),
    )
    try:
        exec(compile(source, str(path or name), "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise


def store(name: str, source: str) -> Path | None:
    """Write the source to a file, beside which Numba caches. Return None if that fails."""
    try:
        path = cache_folder() / f"{name}.py"
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
                file.write(source)
            os.replace(file.name, path)
    except (OSError, RuntimeError):
        return None
    return path
