import pytest

from pdes.rounds.threads import engine


@pytest.fixture(autouse=True)
def share_everything(monkeypatch):
    """These worlds are too small to be worth a second thread, but must get one."""
    monkeypatch.setattr(engine, "MIN_PARALLEL_SECONDS", 0)
