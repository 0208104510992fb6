"""The reference engine, which defines what a step does.

It calls the user's methods uncompiled, on one member after another in the order of ids. Reads of
other members go to a snapshot. Writes are queued, and applied in order when the step ends.
"""

import bisect
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pdes.errors import ModelError
from pdes.kernel.rng import Rng, reseed
from pdes.kernel.validation import as_row
from pdes.rounds.context import RoundContext
from pdes.rounds.kinds import POSITION, Kind
from pdes.rounds.observer import read_only
from pdes.rounds.population import (
    ACTIVE,
    ASLEEP,
    BID_USES,
    DEAD,
    HAS_BID,
    HAS_READ_ANSWER,
    Population,
)
from pdes.rounds.schedule import Moment, RoundEngine
from pdes.rounds.source_checks import check_self_identity
from pdes.rounds.steps import (
    CLAIMS,
    HANDLER,
    PHASE,
    RULE,
    KindRegistry,
    Step,
    ambiguous_id_error,
    nan_priority_error,
    no_verdict_error,
    second_bid_error,
    unknown_id_error,
)
from pdes.rounds.trails import PlainStore, require_trails
from pdes.rounds.views import Row, Viewer, row_of
from pdes.rounds.world import World
from pdes.space.continuous import Point
from pdes.state.copier import Copier
from pdes.state.hashing import mix

MAX_OPEN_VIEWS = 10_000  # of other members, which are kept for the next reader


class Message(NamedTuple):
    """One call that a step will make: of a phase, a handler or a rule, or a claim to settle.

    Calls run in the order of `receiver` and `priority_key`, which is a bid's negated priority and
    its random tie-break. Calls that are equal in both keep the order in which they were sent.
    """

    receiver: int
    priority_key: tuple[float, int] = (0.0, 0)
    sender: int = -1
    args: tuple[Any, ...] = ()


class ReferenceEngine(RoundEngine):
    """Runs steps in plain Python. The dead keep their slots here, so a slot is an id."""

    def __init__(
        self, world: World, registry: KindRegistry, populations: list[Population], seed: int
    ) -> None:
        self.trails: Any = world.trails and PlainStore(world.trails, seed)
        self.world, self.registry, self.populations = world, registry, populations
        self.bins = world._cut_bins()
        for population in populations:
            population.index_by_id()
        self.of = {population.kind: population for population in populations}
        self.waiting: dict[Step, list[Message]] = defaultdict(list)
        self.bidders = populations[0]  # those who made the waiting claims and proposals
        self.has_stopped = False
        self.have_met_themselves: set[Kind] = set()  # in a loop over `ctx.agents`

    @property
    def stopped(self) -> bool:
        return self.has_stopped

    def members(self, kind: Kind, *statuses: int) -> list[int]:
        """Return the ids of the members of `kind` that have one of these statuses."""
        population = self.of[kind]
        status = population.columns.get("<status>", np.full(population.count, ACTIVE))
        return np.flatnonzero(np.isin(status[: population.count], statuses)).tolist()

    def count_active(self, kind: Kind) -> int:
        return len(self.members(kind, ACTIVE))

    def next_step(self) -> Step | None:
        return min(self.waiting, default=None)

    def end_round(self) -> None:
        pass

    def restore_trails(self, places: Any, values: Any) -> None:
        self.trails.stored.update(zip(places.tolist(), values.tolist(), strict=True))

    def run(self, step: Step, moment: Moment) -> list[tuple[int, list[Any]]]:
        kind = self.registry.kinds[step.kind]
        if step.stage == PHASE:
            calls = list(map(Message, self.members(kind, ACTIVE)))
        else:
            living = set(self.members(kind, ACTIVE, ASLEEP))
            calls = sorted(self.waiting.pop(step), key=lambda call: call[:2])
            calls = [call for call in calls if call.receiver in living]
        with Viewer() as viewer:
            ctx, outputs = ReferenceRoundContext(self, step, moment, viewer), []
            for member, own_calls in groupby(calls, lambda call: call.receiver):
                ctx._begin(member)
                try:
                    for position, call in enumerate(own_calls):
                        self.call(ctx, step, call, position)
                except Exception as error:
                    self.registry.locate(error, step, member, moment.round)
                    raise
                outputs.append((member, ctx._outputs))
        for apply in ctx._deferred_writes:
            apply()
        return outputs

    def call(self, ctx: "ReferenceRoundContext", step: Step, call: Message, position: int) -> None:
        """Make one call, and record its verdict if it is a bid.

        `position` counts the earlier calls to the same receiver. A claim wins if that is less than
        its own capacity.
        """
        if step.stage == CLAIMS:
            verdict = position < call.args[0]
        else:
            population, ctx._sender = self.populations[step.kind], call.sender
            row = Row(population.kind, population.columns, call.receiver, own=True)
            verdict = ctx._viewer.call(row, step.name, ctx, *call.args)
        if step.stage in (CLAIMS, RULE):
            if not isinstance(verdict, bool | np.bool_):
                raise no_verdict_error(self.registry.label(step))
            self.bidders.columns["<accepted>"][call.sender] = verdict


class ReferenceRoundContext(RoundContext):
    """The `ctx` of one step. It reads from a snapshot, and defers each write to the end.

    Only the running kind's columns are copied, since no others change during the step.
    """

    def __init__(self, engine: ReferenceEngine, step: Step, moment: Moment, viewer: Viewer) -> None:
        self.round, self.repetition, self._key = moment
        self.space, self._radius, self.rng = engine.world.space, engine.world.radius, Rng(0, 0)
        self._cells, self._steps, self._bins = engine.world._cells, engine.world._steps, engine.bins
        self._engine, self._registry, self._step = engine, engine.registry, step
        self._own = engine.populations[step.kind]
        self._snapshot = {kind: read_only(engine.of[kind].columns) for kind in engine.of}
        self._snapshot[self._own.kind] = read_only(Copier().copy(self._own.columns))
        self._agents_by_cell: dict[Kind, dict[int, list[int]]] = {}
        self._binned: dict[type, list[tuple[int, int, Point]]] = {}
        self._deferred_writes: list[Callable[[], object]] = []
        self._viewer = viewer
        self._views: dict[tuple[Kind, int], Any] = {}

    def _begin(self, member: int) -> None:
        """Make `member` the running one, and seed its random stream."""
        cells = self._snapshot[self._own.kind].get("<cell>")
        self.id, self.here = member, member if cells is None else cells.item(member)
        self._slot = member
        self._outputs: list[Any] = []
        self._has_bid, self._sender = False, -1
        self._mixed: set[Kind] = set()  # the kinds that it has looped over together
        reseed(self.rng, self._key, member)
        if len(self._views) > MAX_OPEN_VIEWS:
            self._viewer.close_rows()
            self._views.clear()

    def _note_use(self, use: int) -> None:
        """Mark a bid or a read of its answer, if `check` is watching."""
        if BID_USES in self._own.columns:
            self._own.columns[BID_USES][self.id] |= use

    @property
    def observer(self) -> Any:
        return self._view(self._registry.observer, 0)

    @property
    def sender(self) -> int:  # type: ignore[override]
        self._registry.require(self._step, "sender")
        return self._sender

    @property
    def accepted(self) -> bool:  # type: ignore[override]
        self._registry.require(self._step, "accepted")
        self._note_use(HAS_READ_ANSWER)
        return bool(self._snapshot[self._own.kind]["<accepted>"][self.id])

    @property
    def _layers(self) -> int:  # type: ignore[override]
        return require_trails(self._engine.world.trails).layers

    def _strength(self, place: int) -> float:
        return self._engine.trails.strength(place, self.round)

    def _deposit(self, place: int, amount: float) -> None:
        self._deferred_writes.append(lambda: self._engine.trails.deposit(place, amount, self.round))

    def _view(self, kind: Kind, slot: int) -> Any:
        if (kind, slot) not in self._views:
            row = Row(kind, self._snapshot[kind], slot, own=False)
            self._views[kind, slot] = self._viewer.open(row)
        return self._views[kind, slot]

    def _cell(self, number: int) -> Any:
        return self._view(self._registry.cells, number)

    def _agent(self, kind: type, slot: int) -> Any:
        found, met = self._registry.agent_kind(kind), self._engine.have_met_themselves
        if found is self._own.kind and slot == self.id and found not in met:
            check_self_identity(kind)
            met.add(found)
        return self._view(found, slot)

    def _is_cell_view(self, cell: Any) -> bool:
        row = row_of(cell)
        return row is not None and row.kind is self._registry.cells

    def _is_cell(self, kind: type) -> bool:
        return kind is self._registry.cells.cls

    def _is_own(self, kind: type) -> bool:
        return kind is self._own.kind.cls

    def _number_of_cell(self, cell: Any) -> int:
        row = row_of(cell)
        number = row.slot if row and row.kind is self._registry.cells else operator.index(cell)
        self._cells._check(number)
        return number

    def _agents_in(self, kind: Kind, cell: int) -> list[int]:
        if kind not in self._agents_by_cell:
            self._agents_by_cell[kind] = defaultdict(list)
            for member in self._engine.members(kind, ACTIVE, ASLEEP):
                self._agents_by_cell[kind][self._snapshot[kind]["<cell>"].item(member)].append(
                    member
                )
        return self._agents_by_cell[kind][cell]

    def _crowd(self, cell: int, kind: type | None) -> int:
        kinds = self._registry.agents if kind is None else self._registry.kinds_under(kind)
        return sum(len(self._agents_in(each, cell)) for each in kinds)

    def _classes_under(self, kind: type) -> tuple[type, ...]:
        kinds = self._registry.kinds_under(kind)
        self._mixed.update(kinds if len(kinds) > 1 else ())
        return tuple(each.cls for each in kinds)

    def _count_in_cell(self, kind: type, cell: int) -> int:
        return len(self._agents_in(self._registry.agent_kind(kind), cell))

    def _next_in_cell(self, kind: type, cell: int, previous: int) -> int:
        slots = self._agents_in(self._registry.agent_kind(kind), cell)
        return slots[bisect.bisect_right(slots, previous)]

    def _point_of(self, kind: Kind, slot: int) -> Point:
        return self.space._point(self._snapshot[kind][POSITION][slot].tolist())

    def _own_position(self) -> Any:
        if self._own.kind.role == "cell":
            return self.space.position(self.id)
        return self._snapshot[self._own.kind][POSITION][self.id]

    def _own_point(self) -> Point:
        kind = self._own.kind
        return self._point_of(kind, self.id) if kind.dimensions else self.space._centre(self.id)

    def _by_bin(self, cls: type) -> list[tuple[int, int, Point]]:
        """List the bin, the id and the position of each agent of a class, in that order."""
        if cls not in self._binned:
            kind = self._registry.agent_kind(cls)
            points = {
                x: self._point_of(kind, x) for x in self._engine.members(kind, ACTIVE, ASLEEP)
            }
            self._binned[cls] = sorted((self._bins.bin_of(at), x, at) for x, at in points.items())
        return self._binned[cls]

    def _search(
        self, kind: type, first: int, end: int, centre: Point, bound: float
    ) -> Iterator[tuple[int, Point, float]]:
        agents = self._by_bin(kind)
        start, stop = (bisect.bisect_left(agents, (bin,)) for bin in (first, end))
        for _, member, point in agents[start:stop]:
            offset = self.space._offset(centre, point)
            if (square := self.space._square(offset)) <= bound:
                yield member, offset, math.sqrt(square)

    def _set_own(self, action: str, column: str, value: Any) -> None:
        """Defer a write to one of the engine's columns of the running member. Death is final."""
        self._registry.require(self._step, action)
        columns, member = self._own.columns, self.id

        def apply() -> None:
            if columns["<status>"][member] != DEAD:
                columns[column][member] = value

        self._deferred_writes.append(apply)

    def _move(self, cell: int) -> None:
        self._set_own("move", "<cell>", cell)

    def _set_position(self, point: Point) -> None:
        self._set_own("move", POSITION, self.space._tuple(point))

    def die(self) -> None:
        self._set_own("die", "<status>", DEAD)

    def sleep(self) -> None:
        self._set_own("sleep", "<status>", ASLEEP)

    def wake(self) -> None:
        self._set_own("wake", "<status>", ACTIVE)

    def _merge(self, rule: Callable[[Any, Any], Any], target: Any, values: dict[str, Any]) -> None:
        """Defer `field = rule(field, value)` for each value, on a cell or the observer."""
        kind, slot = self._registry.observer, 0
        if target is not self.observer:
            kind, slot = self._registry.cells, self._number(target)
        columns = self._engine.of[kind].columns
        operands = {
            name: kind.operand(name, value, rule is operator.add) for name, value in values.items()
        }

        def apply() -> None:
            for name, value in operands.items():
                columns[name][slot] = kind.convert(name, rule(columns[name].item(slot), value))

        self._deferred_writes.append(apply)

    def add(self, target: Any, /, **amounts: float) -> None:
        self._merge(operator.add, target, amounts)

    def write(self, target: Any, /, **values: float) -> None:
        self._merge(lambda old, new: new, target, values)

    def maximise(self, target: Any, /, **values: float) -> None:
        self._merge(max, target, values)

    def minimise(self, target: Any, /, **values: float) -> None:
        self._merge(min, target, values)

    def spawn(self, kind: type, /, cell: Any = None, **fields: float) -> None:
        population = self._engine.of[self._registry.agent_kind(kind)]
        if self._bins is None:
            number, values = self.here if cell is None else self._number(cell), {}
        else:
            point = self._free_point(cell)
            number, values = self.space._cell_of(point), {POSITION: self.space._tuple(point)}
        values |= {name: population.kind.convert(name, value) for name, value in fields.items()}
        self._deferred_writes.append(lambda: population.append(np.array([number]), values))

    def _call(
        self, step: Step, to: Any, priority_key: tuple[float, int], args: tuple[Any, ...]
    ) -> None:
        """Check a call's receiver and arguments, and queue it for `step`."""
        receivers = self._engine.populations[step.kind]
        if receivers.kind.role == "cell":
            to = self._number(to)
        elif (row := row_of(to)) and row.kind is receivers.kind:
            to = row.slot
        elif receivers.kind in self._mixed:
            raise ambiguous_id_error(receivers.kind)
        elif not 0 <= operator.index(to) < receivers.born:
            raise unknown_id_error(receivers.kind, to)
        if not all(map(is_sendable, args)):
            raise ModelError("A message can hold only numbers, strings, None, and tuples of them.")
        self._engine.waiting[step].append(Message(operator.index(to), priority_key, self.id, args))

    def send(self, to: Any, handler: Callable[..., object], *args: Any) -> None:
        self._call(self._registry.step_for(HANDLER, handler, agent_kind_of(to)), to, (0.0, 0), args)

    def post(self, handler: Callable[..., object], *args: Any, radius: float = 1) -> None:
        kind = self._registry.kinds[self._registry.step_for(HANDLER, handler).kind]
        mixed, self._mixed = self._mixed, set()  # these ids are surely of that kind
        for recipient in self._recipients(kind.cls, radius):
            self.send(recipient, handler, *args)
        self._mixed = mixed

    def _bid(
        self, action: str, step: Step, to: Any, priority: float, args: tuple[Any, ...]
    ) -> None:
        """Queue a claim or a proposal, which stands refused until it is accepted."""
        self._set_own(action, "<accepted>", False)
        if priority != priority:
            raise nan_priority_error()
        if self._has_bid:
            raise second_bid_error()
        self._has_bid, self._engine.bidders = True, self._own
        self._note_use(HAS_BID)
        self._call(step, to, (-float(priority), mix(self.id, ~self._key % 2**64)), args)

    def claim(
        self, target: Any, *, kind: type | None = None, priority: float = 0, capacity: int = 1
    ) -> None:
        step = self._registry.claims_on(kind, agent_kind_of(target))
        self._bid("claim", step, target, priority, (operator.index(capacity),))

    def propose(self, to: Any, rule: Callable[..., bool], *args: Any, priority: float = 0) -> None:
        step = self._registry.step_for(RULE, rule, agent_kind_of(to))
        self._bid("propose", step, to, priority, args)

    def emit(self, table: str, /, **fields: Any) -> None:
        self._outputs.append((table, as_row(Copier(), table, self._registry.as_emitted(fields))))

    def stop(self) -> None:
        self._engine.has_stopped = True


def agent_kind_of(receiver: Any) -> Kind | None:
    """Return the kind of an agent that is given as a view, or None for an id or a cell."""
    row = row_of(receiver)
    return row.kind if row and row.kind.role == "agent" else None


def is_sendable(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(is_sendable, value))
    return isinstance(value, Real | np.bool_ | str | None)
