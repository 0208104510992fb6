from dataclasses import dataclass

import numpy as np
import pytest

import pdes
from pdes.cli.main import main


def test_model_that_cannot_fit_says_so_before_it_is_built():
    built = []

    def make(lp):
        built.append(lp)
        return [np.zeros(10**7)]

    with pytest.raises(pdes.InputError, match=r"1,000,000 LPs would need about .* GiB is free"):
        pdes.run(pdes.Model.lazy(10**6, make), workers=2)
    assert len(built) < 10


def test_world_that_cannot_fit_says_so():
    @dataclass
    class Hoarder:
        hoard: np.ndarray

    world = pdes.World(None, [])
    world.add(Hoarder(np.zeros(10**4)), 2 * 10**9)
    with pytest.raises(pdes.InputError, match="This world would need"):
        pdes.run(world)


@pytest.mark.parametrize("flags", ["phold --lps 2000000000", "explore --cells 20000000000"])
def test_shipped_model_that_cannot_fit_is_bad_input(flags, capsys):
    assert main(["run", *flags.split()]) == 2
    assert "GiB" in capsys.readouterr().err
