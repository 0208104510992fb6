import functools

import pytest

import pdes
from pdes.rounds.threads import engine, inbox


@pytest.fixture(autouse=True)
def share_everything(monkeypatch):
    """These worlds are too small to be worth a second thread, but must get one."""
    monkeypatch.setattr(engine, "MIN_PARALLEL_SECONDS", 0)
    monkeypatch.setattr(inbox, "BUCKET_CALLS", 2)


@pytest.fixture(params=[{"engine": "reference"}, {"workers": 3}], ids=["reference", "threads"])
def run(request):
    return functools.partial(pdes.run, **request.param)
