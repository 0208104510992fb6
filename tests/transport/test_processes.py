import os
import signal

import multiprocess
import numpy as np
import pytest

import pdes


class Exchanger:
    def start(self, ctx):
        ctx.send(1 - ctx.id, 1, Exchanger.receive, np.arange(400_000) + ctx.id)

    def receive(self, ctx, parcel):
        self.total = int(parcel.sum())


def test_payloads_larger_than_a_ring_cross_both_ways_at_once():
    states = pdes.run(pdes.Model([Exchanger(), Exchanger()]), workers=2).states
    assert [state.total for state in states] == [400_000 * 400_001 // 2, 400_000 * 399_999 // 2]


def test_lazy_lps_are_built_in_the_processes_that_own_them():
    model = pdes.Model.lazy(4, lambda lp: [os.getpid()])
    first, second, third, fourth = pdes.run(model, workers=2, placement=[0, 1, 1, 0]).states
    assert first == fourth != second == third
    assert [os.getpid()] not in (first, second)


def test_error_in_a_lazy_maker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        pdes.run(pdes.Model.lazy(4, lambda lp: [1 / (lp - 3)]), workers=2)


def test_killed_worker_ends_the_run_and_leaves_nothing_behind():
    class Fatal:
        def start(self, ctx):
            if ctx.id:
                os.kill(os.getpid(), signal.SIGKILL)
            ctx.send(0, 1, "start")

    descriptors = len(os.listdir("/dev/fd"))
    with pytest.raises(pdes.WorkerError, match=r"Worker 1 .* SIGKILL"):
        pdes.run(pdes.Model([Fatal(), Fatal()]), workers=2)
    assert multiprocess.active_children() == []
    assert len(os.listdir("/dev/fd")) <= descriptors
