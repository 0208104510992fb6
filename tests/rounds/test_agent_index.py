from dataclasses import dataclass

import pdes
from pdes.rounds.population import DEAD, populate
from pdes.rounds.threads.agent_index import AgentIndex


@dataclass
class Tree:
    height: int = 0


def test_dead_count_towards_compaction_until_their_slots_are_gone():
    world = pdes.World(None, [])
    world.add(Tree(), 5)
    trees = populate(world, seed=0)[-1]
    index = AgentIndex(trees, 1, counted=False, listed=False)
    trees.columns["<status>"][:3] = DEAD
    index.rebuild()  # as after a rank has replaced its ghosts
    assert (index.dead_count, index.active_count) == (3, 2)
    trees.compact()
    index.rebuild()
    assert (index.dead_count, index.active_count) == (0, 2)
