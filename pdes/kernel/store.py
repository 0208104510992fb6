"""All that an engine does with a state or with an event's arguments, beside calling a handler.

To an engine both are opaque objects: the user's own in a plain run, and blocks in a compiled one.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.heap.block import Block, is_mutable
from cython.cimports.pdes.heap.copying import BlockCopier
from cython.cimports.pdes.heap.packing import Packer
from cython.cimports.pdes.kernel.handlers import HandlerTable
from cython.cimports.pdes.kernel.records import Event, words_of
from cython.cimports.pdes.primitives.capi import Ref, refcount, retain
from cython.cimports.pdes.state.copier import Copier
from cython.cimports.pdes.state.flat_snapshot import Flattener, is_flat_snapshot
from cython.cimports.pdes.state.ownership import is_unshared
from cython.cimports.pdes.state.shapes import holds_only_scalars

from pdes.state.ownership import check_ownership


class StateStore:
    """The store of a plain run, and the interface of both.

    `cost` is that of the last copy, in nanoseconds, and `met_set` says whether the last copy or
    encoding met a set. A worker gives it a `codec`.
    """

    def __init__(self, handler_table: HandlerTable, copier: Copier) -> None:
        self.handler_table, self.copier, self.flattener = handler_table, copier, Flattener()
        self.codec: Any = None
        self.cost, self.met_set = 0.0, False

    def copy(self, value: Any) -> Any:
        clone = self.copier.copy(value)
        self.cost, self.met_set = self.copier.cost, self.copier.met_set
        return clone

    def flatten(self, state: Ref, earlier: Ref) -> Any:
        """Return a snapshot that proves that a state shares nothing, or None if there is none."""
        flat = self.flattener.flatten(state, earlier)
        self.cost = self.flattener.cost
        return flat

    def restore(self, saved: Any) -> Any:
        """Return a state to work on, from a flat snapshot, a copy, or bytes from another worker."""
        if is_flat_snapshot(cython.cast(Ref, saved)):
            return self.flattener.restore(saved)
        return self.loads(saved) if type(saved) is bytes else self.copy(saved)

    def dumps(self, value: Any) -> bytes:
        """Encode a value for another worker."""
        data = self.codec.dumps(value)
        self.met_set = self.codec.met_set
        return data

    def loads(self, data: bytes) -> Any:
        return self.codec.loads(data)

    def is_unshared(self, state: Ref) -> bool:
        """Return whether reference counts prove that only the engine reaches a state's parts."""
        return is_unshared(state, 1)

    def check_ownership(self, states: list[Any]) -> int:
        """Raise if two states, given with their ids, share a mutable object after an event."""
        check_ownership(states, after_event=True)
        return 0

    def readable(self, lp: int32_t, state: Any) -> Any:
        """Return a state as the user's object."""
        return state

    def class_of(self, lp: int32_t, state: Any) -> Any:
        return type(state)

    def handed_over(self, state: Any) -> Any:
        """Return a state in the form in which it goes to the next leg of the run."""
        return state

    def taken_over(self, state: Any) -> Any:
        """Return a state from the model, or from `handed_over`, in the engine's form."""
        return state

    def call_of(self, event: Event, is_raw: bool) -> tuple[Any, Any]:
        """Return a pending event's handler and arguments, for a checkpoint or the next leg."""
        args: Any = cython.cast(object, event.args) if event.args else ()
        return self.handler_table.names[event.handler], args

    def set_call(self, event: Event, name: Any, args: Any) -> int:
        """Give an event what `call_of` returned, which stays as it is."""
        event.handler = self.handler_table.ids[name]
        if args:
            args = self.copy(args)
            event.args, event.mutable_args = cython.cast(Ref, args), not holds_only_scalars(args)
            retain(event.args)
        return 0


class BlockStore(StateStore):
    """The store of a compiled run, whose `program` is a `CompiledModel`.

    An event's arguments are words in its record or, if they hold references, one block.
    """

    def __init__(self, handler_table: HandlerTable, copier: Copier, program: Any) -> None:
        StateStore.__init__(self, handler_table, copier)
        self.program, self.blocks = program, BlockCopier()
        self.packer = Packer(program.image.constants)

    def copy(self, value: Any) -> Any:
        clone = self.blocks.copy(cython.cast(Block, value))
        self.cost = self.blocks.cost
        return clone

    def flatten(self, state: Ref, earlier: Ref) -> Any:
        return None

    def dumps(self, value: Any) -> bytes:
        return self.packer.dumps(cython.cast(Block, value))

    def loads(self, data: bytes) -> Any:
        return self.packer.loads(data)

    def is_unshared(self, state: Ref) -> bool:
        return refcount(state) == 1 and self.blocks.has_private_contents(cython.cast(Block, state))

    def check_ownership(self, states: list[Any]) -> int:
        if not self.blocks.are_disjoint([state for _, state in states]):
            StateStore.check_ownership(self, self.program.decode_together(states))
        return 0

    def readable(self, lp: int32_t, state: Any) -> Any:
        return self.program.decode(lp, state)

    def class_of(self, lp: int32_t, state: Any) -> Any:
        return type(self.program.originals[lp])

    def handed_over(self, state: Any) -> Any:
        return self.dumps(state)

    def taken_over(self, state: Any) -> Any:
        return self.loads(state) if type(state) is bytes else state

    def call_of(self, event: Event, is_raw: bool) -> tuple[Any, Any]:
        size: cython.size_t = 8 * self.program.words
        args: Any = cython.cast(cython.p_char, words_of(event))[:size]
        if event.args:
            args = cython.cast(object, event.args)
        if is_raw:
            return event.handler, (self.dumps(args),) if event.args else args
        return self.handler_table.names[event.handler], self.program.decode_args(
            event.handler, args
        )

    def set_call(self, event: Event, name: Any, args: Any) -> int:
        if type(name) is not int:
            name, args = self.program.encode_args(name, args)
        elif type(args) is tuple:
            args = self.loads(args[0])
        event.handler = name
        if type(args) is bytes:
            memcpy(words_of(event), cython.cast(cython.p_char, args), len(args))
        else:
            event.args = cython.cast(Ref, args)
            event.mutable_args = is_mutable(cython.cast(Block, args))
            retain(event.args)
        return 0
