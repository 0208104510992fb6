"""Keeps the module paths of released versions importable, for the files that name them.

Checkpoints of version 1, and users' own pickles, name a class or function by its module. `pickle`
and `cloudpickle` import that module themselves, so the table is applied where all of them meet: in
the import system, after every other finder has failed.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From each released module that is gone, to the one that has its contents.
MOVED = {
    "pdes.checker.checking": "pdes.checker.check",
    "pdes.checker.elsewhere": "pdes.checker.hash_seeds",
    "pdes.checker.rehearsal": "pdes.checker.double_run",
    "pdes.checker.spy": "pdes.checker.side_effects",
    "pdes.checkpoint.homeless": "pdes.checkpoint.by_value",
    "pdes.checkpoint.keeper": "pdes.checkpoint.checkpointer",
    "pdes.checkpoint.register": "pdes.checkpoint.index",
    "pdes.cli.catalogue": "pdes.cli.models",
    "pdes.cli.options": "pdes.cli.shared_flags",
    "pdes.cli.swarms": "pdes.cli.analysis",
    "pdes.cluster": "pdes.driver.mpi",
    "pdes.comparison.comparing": "pdes.comparison.compare",
    "pdes.comparison.tracing": "pdes.comparison.divergence",
    "pdes.hints": "pdes.support.hints",
    "pdes.jit.abi": "pdes.heap.frame",
    "pdes.jit.arrays": "pdes.jit.types.arrays",
    "pdes.jit.cache": "pdes.jit.machine",
    "pdes.jit.expressions": "pdes.jit.syntax.expressions",
    "pdes.jit.frame": "pdes.heap.frame",
    "pdes.jit.inlining": "pdes.jit.unit",
    "pdes.jit.layout": "pdes.jit.types.objects",
    "pdes.jit.names": "pdes.jit.syntax.code",
    "pdes.jit.operators": "pdes.jit.types.numbers",
    "pdes.jit.program": "pdes.events.compiler.program",
    "pdes.jit.statements": "pdes.jit.syntax.statements",
    "pdes.jit.writer": "pdes.jit.builder",
    "pdes.kernel.directory": "pdes.kernel.handlers",
    "pdes.kernel.items": "pdes.kernel.outputs",
    "pdes.kernel.lineup": "pdes.kernel.queue.sorted_run",
    "pdes.kernel.native": "pdes.kernel.callbacks",
    "pdes.kernel.rules": "pdes.kernel.validation",
    "pdes.kernel.wheel": "pdes.kernel.queue.radix_heap",
    "pdes.memory": "pdes.support.memory",
    "pdes.options": "pdes.driver.options",
    "pdes.output.sheets": "pdes.output.csv_store",
    "pdes.reference": "pdes.events.reference",
    "pdes.resuming": "pdes.driver.resume",
    "pdes.rounds.blocks": "pdes.rounds.threads.trail_store",
    "pdes.rounds.cluster": "pdes.rounds.mpi",
    "pdes.rounds.cluster.calls": "pdes.rounds.mpi.calls",
    "pdes.rounds.cluster.engine": "pdes.rounds.mpi.engine",
    "pdes.rounds.cluster.housing": "pdes.rounds.mpi.halo",
    "pdes.rounds.cluster.territory": "pdes.rounds.mpi.partition",
    "pdes.rounds.cluster.whole": "pdes.rounds.mpi.gather",
    "pdes.rounds.cluster.writes": "pdes.rounds.mpi.writes",
    "pdes.rounds.compiler.actions": "pdes.rounds.compiler.context",
    "pdes.rounds.compiler.frame": "pdes.rounds.compiler.offsets",
    "pdes.rounds.compiler.needs": "pdes.rounds.compiler.effects",
    "pdes.rounds.compiler.runtime": "pdes.rounds.compiler.draws",
    "pdes.rounds.crew": "pdes.rounds.threads.pool",
    "pdes.rounds.directory": "pdes.rounds.steps",
    "pdes.rounds.engine": "pdes.rounds.run",
    "pdes.rounds.frames": "pdes.rounds.drawing",
    "pdes.rounds.inbox": "pdes.rounds.threads.inbox",
    "pdes.rounds.journal": "pdes.rounds.threads.journal",
    "pdes.rounds.merges": "pdes.rounds.threads.merges",
    "pdes.rounds.roster": "pdes.rounds.threads.agent_index",
    "pdes.rounds.saving": "pdes.rounds.checkpoint",
    "pdes.rounds.sorting": "pdes.rounds.threads.sorting",
    "pdes.rounds.splicing": "pdes.rounds.mpi.splice",
    "pdes.rounds.storage": "pdes.rounds.threads.storage",
    "pdes.rounds.task": "pdes.rounds.threads.task",
    "pdes.runner": "pdes.driver.run",
    "pdes.sequential": "pdes.events.sequential",
    "pdes.signals": "pdes.support.signals",
    "pdes.sizing": "pdes.driver.sizing",
    "pdes.sources": "pdes.support.user_module",
    "pdes.state.portable": "pdes.state.exceptions",
    "pdes.state.tape": "pdes.state.flat_snapshot",
    "pdes.state.views": "pdes.state.array_views",
    "pdes.sweeps.curves": "pdes.sweeps.report",
    "pdes.sweeps.dealer": "pdes.sweeps.dispatch",
    "pdes.sweeps.ledger": "pdes.sweeps.run_log",
    "pdes.sweeps.sweeping": "pdes.sweeps.sweep",
    "pdes.text": "pdes.support.decoding",
    "pdes.timewarp": "pdes.events.timewarp",
    "pdes.timewarp.affinity": "pdes.events.timewarp.migration.affinity",
    "pdes.timewarp.balance": "pdes.events.timewarp.migration.balance",
    "pdes.timewarp.capture": "pdes.events.timewarp.capture",
    "pdes.timewarp.cluster": "pdes.events.timewarp.mpi",
    "pdes.timewarp.collector": "pdes.events.timewarp.collector",
    "pdes.timewarp.commit": "pdes.events.timewarp.history.commit",
    "pdes.timewarp.engine": "pdes.events.timewarp.engine",
    "pdes.timewarp.guest": "pdes.events.timewarp.rendezvous.guest",
    "pdes.timewarp.gvt": "pdes.events.timewarp.sync.gvt",
    "pdes.timewarp.host": "pdes.events.timewarp.rendezvous.host",
    "pdes.timewarp.mail": "pdes.events.timewarp.messages",
    "pdes.timewarp.migration": "pdes.events.timewarp.migration.move",
    "pdes.timewarp.placement": "pdes.events.timewarp.migration.placement",
    "pdes.timewarp.plan": "pdes.events.timewarp.config",
    "pdes.timewarp.replay": "pdes.events.timewarp.contexts.coasting",
    "pdes.timewarp.rollback": "pdes.events.timewarp.history.rollback",
    "pdes.timewarp.service": "pdes.events.timewarp.lifecycle",
    "pdes.timewarp.site": "pdes.events.timewarp.worker_state",
    "pdes.timewarp.snapshots": "pdes.events.timewarp.history.snapshots",
    "pdes.timewarp.speculation": "pdes.events.timewarp.contexts.speculative",
    "pdes.timewarp.throttle": "pdes.events.timewarp.throttle",
    "pdes.timewarp.watchdog": "pdes.events.timewarp.watchdog",
    "pdes.timewarp.worker": "pdes.events.timewarp.worker",
    "pdes.transport.launch": "pdes.transport.processes",
    "pdes.transport.team": "pdes.transport.collectives",
}
# Classes that a public object can hold, and whose names differ in the new module.
RENAMED = {("pdes.cluster", "Elsewhere"): "RootOnly"}


class MovedModules:
    """An import finder and loader. It makes a module that forwards to the one in `MOVED`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Describe a moved module as a package, since other moved modules may lie under it."""
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for a plain module."""

    def exec_module(self, module: ModuleType) -> None:
        """Forward attributes on first use. Most such modules are named by a file and never used."""
        old = module.__name__

        def forward(name: str) -> Any:
            if name.startswith("__"):  # tools probe every loaded module for these
                raise AttributeError(name)
            return getattr(importlib.import_module(MOVED[old]), RENAMED.get((old, name), name))

        vars(module)["__getattr__"] = forward


def install() -> None:
    """Add the finder to the import system, once."""
    if not any(isinstance(finder, MovedModules) for finder in sys.meta_path):
        sys.meta_path.append(MovedModules())
