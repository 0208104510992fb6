"""Compiles LLVM's text to machine code, and keeps that between runs.

The cache's key hashes the text, LLVM's version and the processor. The text holds no address, so any
process may use the code. A file is written whole and then renamed, and carries its own checksum.
"""

import ctypes
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

PASSES = "O2, with loops vectorised"  # part of the key: change it with `optimise`
CHECKSUM_BYTES = 16

lock = threading.RLock()  # LLVM's global context serves one thread at a time
engines: dict[str, Any] = {}  # by key. Code is never unloaded, as a run may still be in it
os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)


def cache_folder() -> Path:
    if chosen := os.environ.get("PDES_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pdes"


@functools.cache
def processor() -> tuple[str, str, str]:
    """Return this machine's triple, processor and features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # LLVM cannot read them on every system
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True)


def digest_of(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=CHECKSUM_BYTES).digest()


def load(text: str, symbols: Mapping[str, int], entries: list[str]) -> list[int]:
    """Return the addresses of `entries`. `symbols` are those of the C functions that it calls."""
    with lock:
        key = digest_of(repr((llvmlite.__version__, PASSES, processor(), text)).encode()).hex()
        if key not in engines:
            code = read_cached(key) or write_cached(key, compile_text(text))
            for name, address in symbols.items():
                llvm.add_symbol(name, address)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            engines[key] = engine
        return [engines[key].get_function_address(name) for name in entries]


def compile_text(text: str) -> bytes:
    """Return the object code for a module."""
    machine, module = target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    optimise(module, machine)
    return machine.emit_object(module)


def optimise(module: Any, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = True
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def read_cached(key: str) -> bytes | None:
    """Return the code that is kept under a key, or None if it is missing or damaged."""
    try:
        data = (cache_folder() / f"{key}.o").read_bytes()
    except (OSError, RuntimeError):
        return None
    code = data[CHECKSUM_BYTES:]
    return code if data[:CHECKSUM_BYTES] == digest_of(key.encode() + code) else None


def write_cached(key: str, code: bytes) -> bytes:
    """Keep code under a key, if the folder can be written, and return the code."""
    with suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".part", delete=False) as file:
            file.write(digest_of(key.encode() + code) + code)
        os.replace(file.name, folder / f"{key}.o")
    return code


def address_in(library: str | None, name: str) -> int:
    """Return the address of a C function in a shared library, or 0 if it has none."""
    try:
        return ctypes.cast(getattr(ctypes.CDLL(library), name), ctypes.c_void_p).value or 0
    except (AttributeError, OSError):
        return 0
