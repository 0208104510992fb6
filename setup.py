"""Compiles every module that has a .pxd beside it. The rest is in pyproject.toml."""

import os
import platform
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path


def unmet_need() -> str:
    """Say what pdes needs that this system lacks, or return "" if it lacks nothing."""
    if sys.version_info < (3, 11):  # noqa: UP036
        return f"Python 3.11 or later, and this is {platform.python_version()}"
    if platform.python_implementation() != "CPython":
        return f"CPython, and this is {platform.python_implementation()}"
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "the standard build of Python, and this one is free-threaded"
    if not hasattr(os, "fork"):
        return "a system with fork, such as Linux. On Windows, install it in WSL"
    if sys.maxsize < 2**32 or sys.byteorder != "little":
        return "a 64-bit Python on a little-endian processor, such as x86-64 or ARM64"
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        return f"a C compiler, and {compiler} is not found. Install it, or name another in CC"
    folders = sysconfig.get_path("include"), sysconfig.get_config_var("INCLUDEPY") or ""
    if not any(Path(folder, "Python.h").exists() for folder in folders):
        return "Python's C headers. Install them: on Debian or Ubuntu, the package python3-dev"
    return ""


# Before the build's own imports, which such a system may lack.
if need := unmet_need():
    sys.exit(f"pdes needs {need}.")

import numpy  # noqa: E402
from Cython.Build import cythonize  # noqa: E402
from setuptools import Extension, setup  # noqa: E402

NUMPY = Path(numpy.__file__).parent
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "auto_pickle": False,
    # Built-in methods, which the interpreter calls without binding them first.
    "binding": False,
}
# A fused multiply-add rounds once where Python rounds twice. Words are read as any type.
FLAGS = ["-O3", "-fno-plt", "-g0", "-ffp-contract=off", "-fno-strict-aliasing"]
# These come last, and so win: -O0 builds several times faster.
FLAGS += shlex.split(os.environ.get("PDES_CFLAGS", ""))


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[numpy.get_include()],
        library_dirs=[str(NUMPY / "random" / "lib"), str(NUMPY / "_core" / "lib")],
        libraries=["npyrandom", "npymath", "m"] if source.stem == "rng" else [],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )


sources = [declared.with_suffix(".py") for declared in sorted(Path("pdes").rglob("*.pxd"))]
setup(
    ext_modules=cythonize(
        [extension(source) for source in sources if source.exists()],
        build_dir="build/c",
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
