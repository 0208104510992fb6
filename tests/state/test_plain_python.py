"""States behave as in Python with no engine. The reference engine copies too, so it is no judge."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import pdes
from pdes.checkpoint import archive
from pdes.state.codec import Codec
from pdes.state.copier import Copier
from pdes.state.hashing import hash_value
from tests.support.library_states import KINDS
from tests.support.shuffled import run_shuffled

CODEC = Codec({})
DUPLICATORS = {
    "copier": Copier().copy,
    "codec": lambda value: CODEC.loads(CODEC.dumps(value)),
    "checkpoint": lambda value: archive.unpack(*archive.pack(value)),
}


def change(name, value, step):
    changes = KINDS[name][1]
    return changes[step % len(changes)](value, step // len(changes) % 10)


@pytest.mark.parametrize("duplicator", DUPLICATORS)
@pytest.mark.parametrize("name", KINDS)
def test_duplicate_goes_on_as_the_original_would(name, duplicator):
    plain, value = KINDS[name][0](), KINDS[name][0]()
    for steps in ([4, 1], [2, 8, 3, 0, 5]):
        if duplicator != "checkpoint" or len(steps) > 2:  # which is slow
            original, value = value, DUPLICATORS[duplicator](value)
            change(name, original, 7)  # which must not reach the duplicate
        for step in steps:
            assert change(name, value, step) == change(name, plain, step)
            assert hash_value(value) == hash_value(plain)


class Keeper:
    """Changes its values by a script, at the times at which another LP touches it."""

    def __init__(self, names, steps):
        self.names, self.steps, self.seen, self.touches = names, steps, [], 0
        self.values = [KINDS[name][0]() for name in names]

    def advance(self):
        step = self.steps[len(self.seen)]
        self.seen.append(
            [change(*pair, step) for pair in zip(self.names, self.values, strict=True)]
        )

    def start(self, ctx):
        other = ctx.states[1 - ctx.id]
        if ctx.rng.random() < 0.5:
            other.touches += 1
        if len(self.seen) < len(self.steps):
            self.advance()
            ctx.send(ctx.id, ctx.rng.random(), "start")


names = st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=3).map(tuple)
steps = st.lists(st.integers(0, 39), min_size=2, max_size=6).map(tuple)


@pytest.mark.filterwarnings("ignore:.* is a set")
def test_drawn_states_run_as_in_plain_python():
    rolled_back = []

    @settings(max_examples=40, phases=[Phase.generate])  # shrinking would take minutes
    @given(names, steps, steps)
    def run_drawn(names, first, second):
        plain = [Keeper(names, first), Keeper(names, second)]
        for keeper in plain:
            for _ in keeper.steps:
                keeper.advance()
        model = pdes.Model([Keeper(names, first), Keeper(names, second)])
        alone, parallel = pdes.run(model), run_shuffled(model, moves=0.05)
        for result in (alone, parallel):
            assert [keeper.seen for keeper in result.states] == [keeper.seen for keeper in plain]
        assert alone.digest == parallel.digest
        rolled_back.append(parallel.stats.rolled_back)

    run_drawn()
    assert sum(rolled_back) > 0
