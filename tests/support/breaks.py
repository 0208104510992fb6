"""Runs that are broken off at a checkpoint of a seed's choosing."""

import random
from unittest import mock

from pdes.checkpoint.checkpointer import Checkpointer


class Broken(BaseException):
    pass


def broken_off(run, seed, odds):
    """Calls `run`, which saves with these odds at each chance, and ends it after a few saves."""
    rng, save = random.Random(seed), Checkpointer.save

    def save_and_break(checkpointer, job, cut):
        save(checkpointer, job, cut)
        if cut.reason == "paused" and rng.random() < 0.4:
            raise Broken

    with mock.patch.multiple(
        Checkpointer, is_due=lambda *_: rng.random() < odds, save=save_and_break
    ):
        try:
            run()
        except Broken:
            return True
    return False
