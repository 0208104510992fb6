import pytest


@pytest.fixture
def no_report(monkeypatch):
    """Skips a sweep's report, which is slow."""
    monkeypatch.setattr("pdes.sweeps.sweep.write_report", lambda *_: None)
