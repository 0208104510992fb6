"""LPs whose handlers are functions that a test gives them."""

import pytest

import pdes

# The reference has its own `ctx`. The others share the kernel's, and this one also crosses workers.
on_two_engines = pytest.mark.parametrize("run", ["reference", "classic-2"], indirect=True)


class Script:
    """An LP whose `start` runs a given function, and that logs the events it gets."""

    def __init__(self, action=None):
        self.action = action
        self.log = []

    def start(self, ctx):
        if self.action:
            self.action(self, ctx)

    def note(self, ctx, label=None):
        self.log.append(label)

    def run(self, ctx, action, *args):
        action(self, ctx, *args)


def scripts(*actions):
    return pdes.Model(Script(action) for action in actions)
