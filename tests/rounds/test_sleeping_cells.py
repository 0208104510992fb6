from dataclasses import dataclass

import numpy as np
import pytest
from scipy import ndimage

import pdes


@dataclass
class Plot:
    tree: bool = False
    steps: int = 0

    def burn(self, ctx):
        self.tree = False
        self.steps += 1
        ctx.post(Plot.ignite)
        ctx.sleep()

    def ignite(self, ctx):
        if self.tree:
            ctx.wake()


class Ranger:
    def count(self, ctx):
        ctx.emit("fire", burning=ctx.count(Plot), listed=ctx.columns(Plot)["active"].sum())


@pytest.mark.parametrize("options", [{"engine": "reference"}, {"workers": 3}])
def test_fire_runs_once_on_each_tree_that_it_reaches_and_then_ends(options):
    trees = np.random.default_rng(0).random((12, 15)) < 0.6
    lit = trees & (np.arange(15) == 0)
    world = pdes.World(pdes.Grid(15, 12), [Plot.burn, Ranger.count], cell=Plot(), observer=Ranger())
    world.set_cells(tree=trees, active=lit)
    result, burnt = pdes.run(world, **options), ndimage.binary_propagation(lit, mask=trees)
    assert result.reason == "exhausted"
    assert result.columns[Plot]["steps"].tolist() == burnt.ravel().tolist()
    fire = result.tables["fire"]
    assert fire["burning"].tolist() == fire["listed"].tolist()
    assert lit.sum() + fire["burning"].sum() == burnt.sum() > 30


@dataclass
class Still:
    def rest(self, ctx):
        pass


def test_digest_sees_a_sleeping_cell_and_not_that_cells_can_sleep():
    digests = []
    for fields in {}, {"active": True}, {"active": [True, False]}, {"active": [False, True]}:
        world = pdes.World(pdes.Grid(2, 1), [Still.rest], cell=Still())
        world.set_cells(**fields)
        digests.append(pdes.run(world, 1, engine="reference").digest)
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3


def test_cell_with_a_field_called_active_keeps_it_and_cannot_sleep():
    @dataclass
    class Switch:
        active: int = 0

        def rest(self, ctx):
            ctx.sleep()

    world = pdes.World(None, [Switch.rest], cell=Switch())
    world.set_cells(active=7)
    assert pdes.run(world, 0, engine="reference").columns[Switch]["active"].tolist() == [7]
    with pytest.raises(pdes.ModelError, match=r"rename Switch\.active"):
        pdes.run(world, 1)
