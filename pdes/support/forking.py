"""Keeps a fork apart from work on other threads that a child could not finish."""

import sys
import threading
import time
from types import FrameType

# Held while a thread forks, or compiles. A child has only the thread that forked it, so it would
# wait for ever for the compiler's locks, if another thread held them at that moment.
FORK_LOCK = threading.RLock()


def is_importing(frame: FrameType | None) -> bool:
    """Return whether the stack that ends in `frame` is within an import."""
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def wait_for_imports(deadline: float) -> None:
    """Wait until no other thread imports, since a child would find that module locked for good.

    The `deadline`, a monotonic time, is for an import that itself waits for this thread.
    """
    own = threading.get_ident()
    while time.monotonic() < deadline and any(
        thread != own and is_importing(frame) for thread, frame in sys._current_frames().items()
    ):
        time.sleep(0.005)
