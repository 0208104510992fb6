"""Runs that are broken off at a checkpoint of a seed's choosing."""

import random
from unittest import mock

from pdes.checkpoint.keeper import Keeper


class Broken(BaseException):
    pass


def broken_off(run, seed, odds):
    """Calls `run`, which saves with these odds at each chance, and ends it after a few saves."""
    rng, save = random.Random(seed), Keeper.save

    def save_and_break(keeper, job, cut):
        save(keeper, job, cut)
        if cut["reason"] == "paused" and rng.random() < 0.4:
            raise Broken

    with mock.patch.multiple(Keeper, is_due=lambda *_: rng.random() < odds, save=save_and_break):
        try:
            run()
        except Broken:
            return True
    return False
