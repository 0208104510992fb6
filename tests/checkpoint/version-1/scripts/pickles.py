"""Public objects, as a user pickles them. On two MPI ranks, it wrote `objects.pickle.gz`."""

import gzip
import os
import pickle
from dataclasses import replace
from pathlib import Path

import pdes
import pdes.analysis
from pdes.comparison.verdict import Divergence
from pdes_models import ants, birth_death, phold


def faulty():
    model = pdes.Model([lp := []])
    model.add(lp)
    return model


def build():
    events, world = birth_death.build(4), ants.build(side=16)
    swarm, divergence = pdes.analysis.Swarm(3, 0.5, 1.0), Divergence(1.0, 2, "tick", "It differs.")
    packages = pdes, pdes.analysis
    return {
        "names": {f"{x.__name__}.{name}": getattr(x, name) for x in packages for name in x.__all__},
        "events": pdes.run(events, 2),
        "parallel": pdes.run(phold.build(4, 1), 9, workers=2),
        "streamed": pdes.run(events, 2, out="out"),
        "world": pdes.run(world, 2, engine="reference"),
        "comparison": replace(pdes.compare(events, 2), divergence=divergence),
        "check": pdes.check(faulty(), 1),
        "sweep": pdes.sweep(birth_death.build, {"robots": [1, 2]}, 2, until=2),
        "models": [events, world],
        "spaces": [pdes.Grid(2, 3), pdes.Torus(3, 2), pdes.Hexagons(2, 3), pdes.Graph(6, [(0, 1)])],
        "swarm": swarm,
        "distributions": [swarm.activity_time(), swarm.energy()],
    }


if __name__ == "__main__":
    objects = build() if os.environ["PMI_RANK"] == "1" else {}
    from mpi4py.MPI import COMM_WORLD

    objects["rank 1"] = pdes.run(phold.build(4, 1), 9, comm=COMM_WORLD)
    if COMM_WORLD.rank:
        Path("objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(objects)))
