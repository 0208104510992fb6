import signal
import threading
from dataclasses import dataclass

import pytest

import pdes


@dataclass
class Spinner:
    turns: int = 0

    def spin(self, ctx):
        while ctx.round:
            self.turns = (self.turns + 1) % 7


@pytest.mark.parametrize("agents", [2, 9], ids=["a chunk for each thread", "more chunks"])
def test_ctrl_c_ends_an_endless_step_on_every_thread(agents):
    world, threads = pdes.World(None, [Spinner.spin]), threading.active_count()
    world.add(Spinner(), agents)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGUSR2])
    earlier = signal.signal(signal.SIGUSR2, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pdes.run(world, 2, workers=2, progress=lambda *_: timer.ident or timer.start())
    finally:
        timer.join()
        signal.signal(signal.SIGUSR2, earlier)
    assert threading.active_count() == threads
