"""The reference engine: the meaning of a model, in plain Python. All others must equal it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

from sortedcontainers import SortedDict

from pdes.job import CutReason, EventCut, Job, Outcome
from pdes.kernel import validation
from pdes.kernel.actions import pack_action
from pdes.kernel.cut import pack_streams, unpack_streams
from pdes.kernel.digest import hash_call, hash_states
from pdes.kernel.methods import check_handler, stand_ins_for
from pdes.kernel.outputs import trace_step
from pdes.kernel.proxy import expire, make_proxy
from pdes.kernel.rng import Rng
from pdes.result import Reason, Stats
from pdes.state.copier import Copier
from pdes.state.ownership import check_ownership
from pdes.support.hints import locate


class Key(NamedTuple):
    """Events run in the order of their keys, smallest first."""

    time: float
    depth: int  # 0 if later than the event that sent it, else that event's depth plus 1
    priority: int
    sender: int
    n: int  # how many events the sender had sent before


class Event(NamedTuple):
    """A call of a handler that waits for its time."""

    receiver: int
    handler: str
    args: tuple[Any, ...] = ()
    ticket: int | None = None


class Simulation:
    """One run: the LPs, their random streams, and the pending events in key order."""

    def __init__(self, job: Job) -> None:
        originals, self.handler_table = job.prepare()
        self.job = job
        self.copier = Copier()
        self.lps = [self.copier.copy(state) for state in originals]
        self.streams = [Rng(job.seed, lp) for lp in range(len(self.lps))]
        self.sends: Counter[int] = Counter()
        self.pending: SortedDict[Key, Event] = SortedDict()
        self.keys: dict[int | None, Key] = {}  # of the pending events, by ticket
        self.stopped = job.has_stopped
        self.events, self.event_hash, self.time = 0, 0, 0.0
        self.instant = (-1.0, 0)  # a time, and the length of the queue when a chain began at it
        if job.start:
            self.restore(job.start)
        for lp, state in enumerate([] if job.start else self.lps):
            if callable(getattr(type(state), "start", None)):
                self.pending[Key(0.0, 0, 0, lp, -1)] = Event(lp, "start")

    def run(self) -> Outcome:
        """Run the earliest event, again and again, until none is left before the horizon."""
        while self.pending and not self.stopped and self.pending.keys()[0].time < self.job.until:
            key, event = self.pending.popitem(0)
            self.keys.pop(event.ticket, None)
            self.execute(key, event)
            self.events, self.time = self.events + 1, key.time
            self.event_hash += hash_call(tuple(key), event.receiver, event.handler)
            self.job.progress(self.time, self.events)
            if self.job.is_due(self.events) and not self.stopped:
                self.job.save(self.cut("paused"))
        reason: Reason = "stopped" if self.stopped else "until" if self.pending else "exhausted"
        if self.job.checkpointer:
            self.job.save(self.cut(reason))
        return Outcome(
            states=self.lps,
            events=self.events,
            time=self.time,
            reason=reason,
            event_hash=self.event_hash,
            state_hash=hash_states(enumerate(self.lps)),
            stats=Stats(processed=self.events),
        )

    def schedule(self, key: Key, to: int, handler: str, args: tuple[Any, ...]) -> int:
        """Add a pending event, and return its ticket."""
        ticket: int = validation.make_ticket(key.n, key.sender, to == key.sender, len(self.lps))
        self.pending[key], self.keys[ticket] = Event(to, handler, args, ticket), key
        return ticket

    def is_flooded(self, now: float) -> bool:
        """Return whether a chain of zero delays has added too many events at one time."""
        if now != self.instant[0]:
            self.instant = now, len(self.pending)
        return len(self.pending) - self.instant[1] > validation.max_growth(self.job.max_depth)

    def cut(self, reason: CutReason) -> EventCut:
        """Return all that another engine needs to go on from here."""
        return EventCut(
            reason=reason,
            events=self.events,
            time=self.time,
            event_hash=self.event_hash,
            states=self.lps,
            streams=[pack_streams(rng, self.sends[lp]) for lp, rng in enumerate(self.streams)],
            calls=[(*key, *event[:3]) for key, event in self.pending.items()],
        )

    def restore(self, cut: EventCut) -> None:
        """Go on from a cut."""
        self.events, self.event_hash, self.time = cut.events, cut.event_hash, cut.time
        for lp, rng in enumerate(self.streams):
            self.sends[lp] = unpack_streams(cut.streams[lp], rng)
        for call in cut.calls:
            self.schedule(Key(*call[:5]), *call[5:])

    def execute(self, key: Key, event: Event) -> None:
        """Run one event. The checker overrides this."""
        self.call(ReferenceContext(self, key, event.receiver), key, event)

    def call(self, ctx: "ReferenceContext", key: Key, event: Event) -> None:
        """Call an event's handler, check what it left behind, and deliver its output."""
        lp, state = event.receiver, self.lps[event.receiver]
        try:
            try:
                returned = getattr(state, event.handler)(ctx, *event.args)
            except TypeError as error:
                validation.check_not_hidden(state, event.handler, error)
                raise
            if returned is not None:
                validation.check_returned(returned)
            touched = list(ctx.states.touched().items())
            if len(touched) > 1:
                check_ownership(touched, after_event=True)
            if self.job.tracing:
                ctx.outputs.append(
                    trace_step(tuple(key), event.handler, touched, self.sends[lp], ctx.outputs)
                )
        except BaseException as error:
            locate(error, lp, type(state).__name__, key.time, event.handler)
            raise
        finally:
            ctx.states.expire()
            if ctx.outputs:
                self.job.sink.deliver(
                    key.time, lp, self.handler_table.ids[event.handler], ctx.outputs
                )


@Sequence.register
class ReferenceStates:
    """`ctx.states`: proxies that live as long as one event."""

    def __init__(self, lps: list[Any], running: int) -> None:
        self.lps, self.running = lps, running
        self.proxies: dict[int, Any] = {}

    def __getitem__(self, lp: Any) -> Any:
        lp = validation.lp_id(lp, len(self.lps))
        if lp == self.running:
            return self.lps[lp]
        return self.proxies.setdefault(lp, make_proxy(lp, self.lps[lp]))

    def touched(self) -> dict[int, Any]:
        """Return the states of the running LP and of those that it has touched, by id."""
        return {lp: self.lps[lp] for lp in (self.running, *self.proxies)}

    def expire(self) -> None:
        for proxy in self.proxies.values():
            expire(proxy)

    def __len__(self) -> int:
        return len(self.lps)

    def __iter__(self) -> Iterator[Any]:
        return (self[lp] for lp in range(len(self)))


class ReferenceContext:
    """The `ctx` of one event. `pdes.Context` describes its methods."""

    def __init__(self, simulation: Simulation, key: Key, lp: int) -> None:
        self.simulation = simulation
        self.now, self.depth, self.id, self.sender = key.time, key.depth, lp, key.sender
        self.rng = simulation.streams[lp]
        self.states = ReferenceStates(simulation.lps, lp)
        self.outputs: list[Any] = []

    def __reduce__(self) -> NoReturn:
        raise TypeError(validation.CONTEXT_IS_NO_STATE)

    def send(self, to: Any, delay: Any, handler: Any, *args: Any, priority: Any = 0) -> int:
        to = validation.lp_id(to, len(self.simulation.lps))
        time = self.now + validation.as_delay(delay)
        return self.send_at(to, time, handler, *args, priority=priority)

    def send_at(self, to: Any, time: Any, handler: Any, *args: Any, priority: Any = 0) -> int:
        sim, table = self.simulation, self.simulation.handler_table
        to = validation.lp_id(to, len(sim.lps))
        time = validation.as_time(time, self.now)
        name = table.names[table.resolve(to, handler)]
        if hasattr(handler, "__self__"):
            check_handler(handler, to, table.kind_name(to), self.id, self.states.touched(), sim.job)
        priority = validation.as_priority(priority)
        sent = validation.by_value(sim.copier, args, "args")
        if sim.copier.met_method:
            stand_ins = stand_ins_for(args, self.id, self.states.touched(), sim.job)
            sent = validation.with_stand_ins(sim.copier, args, stand_ins)
        depth = 0 if time > self.now else self.depth + 1
        if depth > sim.job.max_depth:
            raise validation.depth_error(self.id, time, sim.job.max_depth)
        if depth > validation.SHALLOW and sim.is_flooded(time):
            raise validation.flood_error(self.id, time, sim.job.max_depth)
        key = Key(time, depth, priority, self.id, sim.sends[self.id])
        sim.sends[self.id] += 1
        return sim.schedule(key, to, name, sent)

    def cancel(self, ticket: Any) -> None:
        sim = self.simulation
        ticket = validation.own_ticket(ticket, self.id, sim.sends[self.id], len(sim.lps))
        if ticket in sim.keys:
            del sim.pending[sim.keys.pop(ticket)]

    def emit(self, table: str, /, **fields: Any) -> None:
        self.outputs.append((table, validation.as_row(self.simulation.copier, table, fields)))

    def on_commit(self, function: Any, /, *args: Any) -> None:
        sim = self.simulation
        self.outputs.append(pack_action(sim.job.outside, type(sim.lps[self.id]), function, args))

    def stop(self) -> None:
        self.simulation.stopped = True


def run_reference(job: Job) -> Outcome:
    """Run a job to its end on the reference engine."""
    return Simulation(job).run()
