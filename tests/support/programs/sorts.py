"""The sorts of value in a drawn program: its types, each with a bound on its size."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sort:
    """In `fold` and `bound`, a `_` stands for the value."""

    features: str
    literals: str  # first values, with "; " between them
    fold: str  # an int that depends on all of the value
    bound: str = "_"  # what to store, so that the value cannot grow from event to event
    is_mutable: bool = False
    is_column: bool = False  # whether it can be a field in a world
    is_fixed: bool = False  # whether it is only ever one attribute, and never bound elsewhere


def mutable(*args, **more):
    return Sort(*args, is_mutable=True, **more)


SORTS = {
    "int": Sort("core", "0; 1; 2; 7; -3; 41", "_", "_ % 1009", is_column=True),
    "float": Sort("core", "0.0; 0.1; 1.5; -2.25; 3.7", "exact(_)", "_ % 64.0", is_column=True),
    "bool": Sort("core", "True; False", "int(_)", is_column=True),
    "number": Sort("int_or_float", "0; 2; 0.5", "exact(_) + isinstance(_, int)", "_ % 50"),
    "maybe": Sort("optional", "None; None; 4", "-1 if _ is None else _"),
    "bits": Sort("bit_sets", "0; 5; 1 << 70", "fold_bits(_)", "_ & FULL"),
    "str": Sort("strings", "'idle'; 'busy'; ''; 'down'", "len(_) + 9 * (_ < 'e')"),
    "text": Sort("f_strings", "'lp'; ''", "len(_) + 9 * (_ < 'n5')"),
    "colour": Sort("enum", "Colour.RED; Colour.BLUE", "_.value"),
    "level": Sort("int_enum", "Level.LOW; Level.HIGH", "int(_)", is_column=True),
    "access": Sort("flag", "Access.READ; Access(0); Access.READ | Access.RUN", "_.value"),
    "pair": Sort("tuple", "(1, 2); (0, -4)", "31 * _[0] + _[1]"),
    "nest": Sort("nested_tuple", "(1, (0.5, True))", "_[0] + exact(_[1][0]) + _[1][1]"),
    "path": Sort("variable_tuple", "(); (3,); (1, 4, 1)", "fold(_)", "_[:6]"),
    "list": mutable("list", "[]; [3, 1, 2]; [5, 0, 5, 9, -1]; [0] * 4", "fold(_)", "_[:8]"),
    "floats": mutable("list", "[]; [0.1, 2.5, -1.0]", "fold_floats(_)", "_[:8]"),
    "rows": mutable("nested_list", "[]; [[1], [], [2, 3]]", "fold_rows(_)", "_[:4]"),
    "deque": mutable("deque", "deque(); deque([4, 2, 7]); deque([1, 2], maxlen=3)", "fold(_)"),
    "dict": mutable("dict", "{}; {1: 5, 4: 2, 0: 9}", "fold_dict(_)"),
    "names": mutable("dict strings", "{}; {'idle': 0.5, 'busy': 2.0}", "fold_floats(_.values())"),
    "grid": mutable("dict tuple", "{}; {(0, 1): 3}", "fold(_.values())"),
    "counter": mutable("counter", "Counter(); Counter([1, 1, 3])", "fold_dict(_)"),
    "tally": mutable("defaultdict", "defaultdict(int)", "fold_dict(_)"),
    "groups": mutable("defaultdict", "defaultdict(list)", "fold(_) + fold_rows(_.values())"),
    "ordered": mutable(
        "ordered_dict", "OrderedDict(); OrderedDict({2: 1, 5: 0, 1: 8})", "fold_dict(_)"
    ),
    "set": mutable("set", "set(); {1, 4, 6}", "fold(sorted(_))"),
    "heap": mutable("heapq", "[]; [1, 4, 2]", "fold(_)"),
    "agenda": mutable("heapq tuple", "[]; [(0.5, 3)]", "fold_agenda(_)"),
    "job": mutable("dataclass", "Job(3); Job(1, 0.5, [2])", "_.key()"),
    "jobs": mutable("dataclass list", "[]; [Job(2), Job(5, 1.5)]", "fold_keys(_)", "_[:5]"),
    "slot": mutable("dataclass optional", "None; None; Job(4)", "-1 if _ is None else _.key()"),
    "point": Sort("frozen_dataclass", "Point(0, 0); Point(2, y=-1)", "31 * _.x + _.y"),
    "task": mutable("ordered_dataclass", "Task(1.0, 2)", "exact(_.due) + _.owner"),
    "tasks": mutable("ordered_dataclass heapq", "[]; [Task(0.5, 1)]", "fold_tasks(_)"),
    "tank": mutable("slots_dataclass", "Tank(4); Tank(9)", "_.size + exact(_.spare)"),
    "packet": Sort("named_tuple", "Packet(1, 0.5); Packet(size=2)", "_.size + exact(_.born)"),
    "span": Sort("named_tuple", "Span(0, 3)", "31 * _.low + _[1]"),
    "shape": mutable("inheritance", "Shape(2); Box(3, 4)", "_.area()"),
    "gauge": mutable("properties", "Gauge()", "_.reading + _.changes"),
    "money": Sort("operator_methods", "Money(5); Money(0)", "_.cents"),
    "ring": mutable("container_methods", "Ring(3)", "fold(_)"),
    "chain": mutable("linked_list", "None; Link(1, Link(2, None))", "fold_chain(_)"),
    "loop": mutable("cycles", "Peer(1)", "_.value + 31 * _.after.value + 7 * _.before.value"),
    "vec": mutable(
        "vectors", "np.zeros(3); np.array([1.0, -2.0, 0.3])", "fold_floats(_)", "np.clip(_, -9, 9)"
    ),
    "scalar": Sort("vectors", "np.float64(0.5)", "exact(_)", "_ % 64.0"),
    "array": mutable(
        "arrays", "np.array([0.5, 2.0, -1.1])", "fold_floats(_)", is_column=True, is_fixed=True
    ),
    "bins": mutable(
        "arrays",
        "np.zeros(4, np.int64); np.ones(4, np.int32)",
        "int(_[0] + 3 * _[1] + 7 * _[2] + 13 * _[3])",
        is_column=True,
        is_fixed=True,
    ),
    "bag": mutable("events states_move", "[[1], [2, 3]]", "fold_rows(_)", is_fixed=True),
    "ticket": Sort("events cancel", "None", "int(_ is None)", is_fixed=True),
    "roads": Sort("events constant", "ROADS", "len(_)", is_fixed=True),
}

# Statements that keep a container's contents changing, whatever else is drawn.
FEEDS = {
    "list": "_.append(self.total % 100)\nif len(_) > 7:\n    _.pop(0)",
    "floats": "_.append(self.total % 100 / 7)\nif len(_) > 5:\n    _.pop(0)",
    "rows": "_.append([self.total % 9])\nif len(_) > 4:\n    _.pop(0)",
    "deque": "_.append(self.total % 100)\nif len(_) > 7:\n    _.popleft()",
    "dict": "_[self.total % 7] = self.total % 100",
    "names": "_[WORDS[self.total % 3]] = self.total % 100 / 7",
    "grid": "_[self.total % 2, self.total % 3] = self.total % 100",
    "counter": "_[self.total % 7] += 1",
    "tally": "_[self.total % 7] += 1",
    "groups": "_[self.total % 7] = [self.total % 100]",
    "ordered": "_[self.total % 7] = self.total % 100",
    "set": "_.add(self.total % 7)\n_.discard(self.total % 5)",
    "heap": "if len(_) < 7:\n    heapq.heappush(_, self.total % 100)",
    "jobs": "_.append(Job(self.total % 100))\nif len(_) > 4:\n    _.pop(0)",
    "bits": "_ ^= 1 << self.total % 140",
    "vec": "_[self.total % 3] = self.total % 100 / 7",
    "array": "_[self.total % 3] = self.total % 100 / 7",
    "bins": "_[self.total % 4] += 1",
}
