"""The threads of a run. They end with it, so that the process is safe to fork afterwards."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")


class Crew:
    """Work is cut into more tasks than there are threads, so that a slow one holds nobody up."""

    def __init__(self, workers: int) -> None:
        self.helpers = workers - 1
        self.tasks = 1 if workers == 1 else min(4 * workers, max(64, workers))
        self.pool = ThreadPoolExecutor(max(1, self.helpers), "pdes")
        self.is_cancelled = False

    def share(self, work: Callable[[T], object], items: Iterable[T]) -> None:
        """Call `work` on each item, in no order. It should release the GIL."""
        listed = list(items)
        left = iter(listed)

        def drain() -> None:
            for item in left:
                work(item)

        if len(listed) < 2:
            return drain()
        futures = [self.pool.submit(drain) for _ in range(min(self.helpers, len(listed) - 1))]
        try:
            drain()
            wait([future for future in futures if not future.cancel()])
        except BaseException:
            self.is_cancelled = True
            wait([future for future in futures if not future.cancel()])
            raise
        for future in futures:
            if not future.cancelled():
                future.result()

    def close(self) -> None:
        self.pool.shutdown()
