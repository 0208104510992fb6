"""The memory that compiled steps work on, and the frames that tell them where each piece is."""

from typing import Any

import numpy as np

from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.effects import Binding, Deposits, Merges
from pdes.rounds.compiler.program import CompiledWorld
from pdes.rounds.population import Population
from pdes.rounds.threads.agent_index import AgentIndex
from pdes.rounds.threads.bin_index import BinIndex
from pdes.rounds.threads.journal import Journal
from pdes.rounds.threads.trail_store import BlockStore


class Storage:
    """A run's columns, agent indexes, journals and trails, and a frame for each task.

    A frame is a row of words laid out by `pdes.rounds.compiler.offsets`. Generated code holds no
    addresses, so it can be cached, and columns can be reallocated between steps.
    """

    def __init__(
        self, program: CompiledWorld, populations: list[Population], tasks: int, seed: int
    ) -> None:
        self.program, self.populations = program, populations
        self.of = {population.kind: population for population in populations}
        size, steps = populations[0].count, program.steps.values()
        self.agent_indexes: dict[Any, Any] = {}
        for kind in program.registry.agents:
            counted = any(kind in effects.counted for effects in steps)
            listed = any(kind in effects.listed for effects in steps)
            self.agent_indexes[kind] = AgentIndex(self.of[kind], size, counted, listed)
        bins, binned = program.world._cut_bins(), {x for effects in steps for x in effects.binned}
        self.bin_indexes = {kind: BinIndex(self.of[kind], bins) for kind in binned}
        for effects in steps:
            columns = self.of[effects.kind].columns
            for name in effects.double_buffered:
                columns[offsets.back_buffer(name)] = np.empty_like(columns[name])
        self.journals: dict[Any, Any] = {
            key: Journal(width, tasks, tasks if self.targets_of(key) else 1)
            for key, width in program.widths.items()
        }
        # The spare words keep each task's frame off its neighbour's cache lines.
        self.frames = np.zeros(
            (tasks, offsets.BINDINGS // 8 + len(program.bindings) + 16), np.uint64
        )
        self.headers = self.frames[:, offsets.ROUND // 8 : offsets.BIDDER_IDS // 8]
        self.trails: Any = None
        if trails := program.world.trails:
            self.trails = BlockStore(trails, seed, size)
            settings = np.array([trails.decay, trails.fuzz, trails.most]).view(np.uint64).tolist()
            addresses = self.trails.table_array.ctypes.data, self.trails.address()
            self.frames[:, offsets.TRAILS // 8 : offsets.BINDINGS // 8] = (
                *addresses,
                self.trails.key,
                *settings,
            )
        self.bidders: Any = None  # the population that made the latest claims or proposals
        self.bind()

    def targets_of(self, key: Any) -> int:
        """Return the number of targets that a journal's parts divide, or 0 if it has one part."""
        match key:
            case Merges(kind) if kind.role == "cell":
                return self.of[kind].count
            case Deposits() if trails := self.program.world.trails:
                return (trails.layers * self.populations[0].count >> offsets.BLOCK_BITS) + 1
        return 0

    def reserve_trail_blocks(self, blocks: int, round: int) -> None:
        self.trails.reserve(blocks, round)
        self.frames[:, offsets.TRAILS // 8 + 1] = self.trails.address()

    def bind(self, moved: bool = True) -> None:
        """Refresh the frames' bindings, after births or after columns have `moved` in memory."""
        for index, binding in enumerate(self.program.bindings, offsets.BINDINGS // 8):
            if moved or binding.what == "born":
                self.frames[:, index] = self.word_for(binding)
        if moved and self.bidders:
            bidders, self.bidders = self.bidders, None
            self.bind_bidders(bidders)

    def bind_bidders(self, bidders: Population) -> None:
        """Point the frames at the ids and verdicts of the population that has just bid."""
        if bidders is not self.bidders:
            self.bidders = bidders
            self.frames[:, offsets.BIDDER_IDS // 8] = bidders.columns["<id>"].ctypes.data
            self.frames[:, offsets.VERDICTS // 8] = bidders.columns["<accepted>"].ctypes.data

    def word_for(self, binding: Binding) -> Any:
        """Return the present value of a binding: one word, or for a journal one for each task.

        "last" and "scale" map a target to its part, as `min(target, last) * scale >> 32`.
        """
        match binding:
            case "column", kind, name:
                return self.of[kind].columns[name].ctypes.data
            case "own", effects, name:
                name = offsets.back_buffer(name) if name in effects.double_buffered else name
                return self.of[effects.kind].columns[name].ctypes.data
            case "born", kind, _:
                return self.of[kind].born
            case "crowds", kind, _:
                return self.agent_indexes[kind].crowd_array.ctypes.data
            case "bins", kind, _:
                return self.bin_indexes[kind].header.ctypes.data
            case "heads", kind, _:
                return self.agent_indexes[kind].head_array.ctypes.data
            case "journal", key, _:
                return self.journals[key].addresses()
        count = self.targets_of(binding.subject)
        if binding.what == "last":
            return count - 1
        return (self.journals[binding.subject].parts << 32) // count
