import itertools

import numpy as np

from pdes.output.timeline import MAX_SAMPLES, Timeline


def test_long_run_keeps_few_samples_that_cover_it_evenly(monkeypatch):
    monkeypatch.setattr("time.perf_counter", itertools.count().__next__)
    timeline = Timeline(lambda now, events: None, 5.0)
    for now in range(100_000):
        timeline(now, 0)
    seconds, times = np.transpose(timeline.since(0, 100_000))
    assert MAX_SAMPLES / 2 <= len(seconds) <= MAX_SAMPLES + 2
    assert (times[0], times[-1]) == (5, 100_000)
    assert np.diff(seconds).max() < 1000
