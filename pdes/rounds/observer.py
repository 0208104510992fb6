"""The observer's `ctx`, and a frame function's.

The observer is the one member that sees the whole world. Its phases run as plain Python on every
engine, so they may use any library.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pdes.errors import ModelError, whole_number
from pdes.kernel.rng import Rng, reseed
from pdes.kernel.validation import as_row
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.population import Columns, JoinedColumns
from pdes.rounds.steps import KindRegistry, Step
from pdes.rounds.trails import TrailMap, require_trails
from pdes.rounds.views import Row, Viewer
from pdes.rounds.world import World
from pdes.state.copier import Copier

if TYPE_CHECKING:
    from pdes.rounds.schedule import Moment


class ObserverContext:
    """The observer's `ctx`, which also runs its phases."""

    id = 0

    def __init__(self, world: World, registry: KindRegistry, engine: Any) -> None:
        self.space, self._trails = world.space, world.trails
        self.rng = Rng(0, 0)
        self.round = self.repetition = 0
        self.stopped = False
        self._registry, self._engine, self._copier = registry, engine, Copier()
        self._outputs: list[Any] = []
        self._own = engine.populations[registry.kinds.index(registry.observer)].columns
        self._row = Row(registry.observer, self._own, 0, own=True)
        self.observer = self._row.view

    def run(self, step: Step, moment: "Moment", is_condition: bool) -> tuple[bool, list[Any]]:
        """Call one of the observer's methods, and return a truth value and its outputs.

        The truth value is the method's answer if it is a `Repeat`'s condition, and else False.
        """
        self.round, self.repetition, self._outputs = moment.round, moment.repetition, []
        reseed(self.rng, moment.key, 0)
        try:
            with Viewer() as viewer:
                answer = viewer.call(self._row, step.name, self)
            return is_condition and bool(answer), [(0, self._outputs)]
        except Exception as error:
            self._registry.locate(error, step, 0, moment.round)
            raise

    @property
    def trails(self) -> TrailMap:
        layers = require_trails(self._trails).layers
        return TrailMap(self._engine.trails, layers, self.space._cells.size, self.round)

    def emit(self, table: str, /, **fields: Any) -> None:
        row = as_row(self._copier, table, self._registry.as_emitted(fields))
        self._outputs.append((table, row))

    def stop(self) -> None:
        self.stopped = True

    def count(self, kind: type) -> int:
        if kind is self._registry.cells.cls:
            return int(self._engine.count_active(self._registry.cells))
        return sum(map(self._engine.count_active, self._registry.kinds_under(kind)))

    def columns(self, kind: type, every: int = 1) -> Mapping[str, Column]:
        registry = self._registry
        exact = [each for each in (registry.cells, registry.observer) if each.cls is kind]
        parts = [self._columns_of(each, every) for each in exact or registry.kinds_under(kind)]
        return parts[0] if len(parts) == 1 else JoinedColumns(parts)

    def _columns_of(self, kind: Kind, every: int) -> Columns:
        population = self._engine.populations[self._registry.kinds.index(kind)]
        return population.living(whole_number("every", every, 1), False)

    def __getattr__(self, name: str) -> Any:
        raise ModelError(
            f"The observer has no ctx.{name}. It has round, repetition, rng, space, observer, "
            "count, columns, trails, emit and stop."
        )


class FrameContext:
    """A frame function's `ctx`. Recording must not change a run, so this one only reads."""

    def __init__(self, observer_ctx: ObserverContext, viewer: Viewer) -> None:
        self.round, self.space, self._observer_ctx = (
            observer_ctx.round,
            observer_ctx.space,
            observer_ctx,
        )
        self.count, self.columns = observer_ctx.count, observer_ctx.columns
        self.observer = viewer.open(
            Row(observer_ctx._registry.observer, read_only(observer_ctx._own), 0, own=False)
        )

    @property
    def trails(self) -> TrailMap:
        return self._observer_ctx.trails

    def __getattr__(self, name: str) -> Any:
        raise ModelError(
            f"A frame has no ctx.{name}. It can read round, space, observer, count, columns and "
            "trails."
        )


def read_only(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Return views of the columns that cannot be written to."""
    views = {name: column.view() for name, column in columns.items()}
    for column in views.values():
        column.flags.writeable = False
    return views
