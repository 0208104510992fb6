import pytest

from pdes.rounds import threads


@pytest.fixture(autouse=True)
def share_everything(monkeypatch):
    """These worlds are too small to be worth a second thread, but must get one."""
    monkeypatch.setattr(threads, "WORTH_SHARING", 0)
