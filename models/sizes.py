"""The `--size` flag of the models on a lattice."""

import re

import pdes


def torus(size: str, diagonal: bool = False) -> pdes.Torus:
    if not re.fullmatch(r"\d{1,10}(x\d{1,10}){1,2}", size := size.strip().lower()):
        raise pdes.InputError(f"size must look like 100x100 or 50x50x50, not {size!r}.")
    return pdes.Torus(*map(int, size.split("x")), diagonal=diagonal)
