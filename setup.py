"""Compiles every module that has a .pxd beside it. The rest is in pyproject.toml."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

NUMPY = Path(numpy.__file__).parent
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "auto_pickle": False,
    # Built-in methods, which the interpreter calls without binding them first.
    "binding": False,
}


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[numpy.get_include()],
        library_dirs=[str(NUMPY / "random" / "lib"), str(NUMPY / "_core" / "lib")],
        libraries=["npyrandom", "npymath", "m"] if source.stem == "rng" else [],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        # A fused multiply-add rounds once where Python rounds twice. Words are read as any type.
        extra_compile_args=["-O3", "-fno-plt", "-g0", "-ffp-contract=off", "-fno-strict-aliasing"],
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
