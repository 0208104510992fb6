"""Machine code is kept between runs, and is never stale, damaged or another processor's."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import pdes
from pdes.jit import machine

SOURCE = """
import pdes
STEP = {step}
class Counter:
    def __init__(self): self.count = {first}
    def start(self, ctx): self.count += STEP
def count():
    return pdes.run(pdes.Model([Counter()]), compiled=True).states[0].count
"""


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """List the texts that LLVM compiles, with an empty cache."""
    texts, compile_text = [], machine.compile_text
    monkeypatch.setenv("PDES_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(machine, "engines", {})
    monkeypatch.setattr(machine, "compile_text", lambda x: texts.append(x) or compile_text(x))
    return texts


def test_another_process_fills_the_cache(compiled, define):
    source = SOURCE.format(step=1, first=0)
    assert subprocess.check_output([sys.executable, "-c", source + "print(count())"]) == b"1\n"
    assert (define(source)["count"](), compiled) == (1, [])


def test_a_new_constant_compiles_again_and_a_new_state_does_not(compiled, define):
    for step, first, compiles in (1, 0, 1), (1, 40, 1), (2, 40, 2):
        assert define(SOURCE.format(step=step, first=first))["count"]() == first + step
        assert len(compiled) == compiles


def test_a_new_first_value_of_a_field_does_not_compile_again(compiled):
    class Seed:
        def __init__(self, size):
            self.size = size

        def sow(self, ctx):
            ctx.spawn(Seed)

    for size in 0.5, 0.75:
        world = pdes.World(None, [Seed.sow])
        world.add(Seed(size))
        assert pdes.run(world, 1).columns[Seed]["size"].tolist() == [size, size]
    assert len(compiled) == 1


def test_damaged_code_and_that_of_another_processor_are_not_used(compiled, define, monkeypatch):
    count = define(SOURCE.format(step=1, first=0))["count"]
    assert count() == 1
    (file,) = machine.cache_folder().iterdir()
    file.write_bytes(file.read_bytes()[:-9] + b"damaged!!")
    monkeypatch.setattr(machine, "engines", {})
    assert (count(), len(compiled)) == (1, 2)
    triple = machine.processor()[0]
    monkeypatch.setattr(machine, "processor", lambda: (triple, "generic", ""))
    assert (count(), len(compiled)) == (1, 3)


def test_a_cache_that_cannot_be_written_is_left_out(compiled, define):
    machine.cache_folder().write_text("a file, where the folder should be")
    assert define(SOURCE.format(step=3, first=0))["count"]() == 3


def test_threads_compile_at_once(compiled, define):
    counts = [define(SOURCE.format(step=step // 2, first=0))["count"] for step in range(8)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda count: count(), counts)) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert len(compiled) == 4
