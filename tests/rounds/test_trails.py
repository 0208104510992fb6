import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import pdes


@dataclass
class Snail:
    layer: int = 0
    amount: float = 0.5
    roams: bool = False
    smelt: float = 0.0

    def crawl(self, ctx):
        self.smelt += ctx.trail(self.layer)
        if self.roams:
            ctx.deposit(self.layer, self.amount * ctx.rng.uniform(-0.2, 1), ctx.here)
            ctx.move(ctx.rng.integers(ctx.space.size) if ctx.id % 2 else ctx.here)
        elif ctx.round == 0:
            ctx.deposit(self.layer, self.amount)


def garden(count, fuzz=0.0, decay=0.125, **fields):
    trails = pdes.Trails(1000, decay, fuzz, most=1)
    world = pdes.World(pdes.Grid(300, 300), [Snail.crawl], trails=trails)
    world.add(Snail(), count, **fields)
    return world


@pytest.mark.parametrize("options", [{"engine": "reference"}, {"workers": 3}])
def test_deposits_all_count_up_to_the_most_and_fade_to_nothing(options):
    world = garden(4, layer=[7, 7, 7, 999], amount=[0.25, 0.5, 0.5, 0.25], at=5)
    result = pdes.run(world, 4, **options)
    assert result.columns[Snail]["smelt"].tolist() == [2.25, 2.25, 2.25, 0.125]
    assert result.trails.strongest()[5] == result.trails.strongest().sum() == 0.625
    assert not result.trails.strongest([0, 999]).any()
    with pytest.raises(pdes.ModelError, match="1000 layers from 0, so not 1000"):
        pdes.run(garden(1, layer=1000), 1, **options)


@pytest.mark.parametrize("options", [{"engine": "reference"}, {"workers": 3}])
def test_pickled_result_keeps_its_trails(options):
    result = pdes.run(garden(2, layer=[7, 999], amount=[1, 0.5], at=[5, 6]), 3, **options)
    for _ in range(2):
        result = pickle.loads(pickle.dumps(result))
        assert result.trails.strongest()[4:8].tolist() == [0, 0.75, 0.25, 0]
        assert result.trails.strongest([999]).sum() == 0.25


def test_fuzz_spreads_the_rate_of_decay_evenly():
    world = garden(4000, fuzz=0.5, amount=1, at=range(4000))
    rates = (1 - pdes.run(world, 3).trails.strongest()[:4000]) / 2 / 0.125
    assert np.histogram(rates, 4, (0.5, 1.5))[0] == pytest.approx(1000, abs=100)


def test_threads_equal_the_reference_while_faded_blocks_are_swept():
    world = garden(5000, 0.5, 0.06, layer=np.arange(5000) % 7, roams=True)
    comparison = pdes.compare(world, 20, workers=(1, 3))
    assert comparison.ok, str(comparison)
    assert comparison.results[0].trails.strongest().max() == 1


def test_memory_is_flat_while_trails_fade_as_fast_as_they_are_laid():
    world = garden(5000, layer=np.arange(5000) % 1000, roams=True)
    blocks = [sum(1 for _ in pdes.run(world, rounds).trails._chunks()) for rounds in (30, 300)]
    assert blocks[1] <= blocks[0] + 2  # chunks of 16,384; unswept, there would be over 40
