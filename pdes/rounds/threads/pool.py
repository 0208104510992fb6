"""The thread pool of a run. It ends with the run, so the process is safe to fork afterwards."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from pdes.result import Load
from pdes.rounds.threads.crew import Crew
from pdes.support.threads import Threads
from pdes.transport.cores import core_count

T = TypeVar("T")


class ThreadPool:
    """The calling thread and `workers - 1` helpers, which take items from one queue.

    Work is cut into more `tasks` than there are threads, so that a slow one holds nobody up.
    """

    def __init__(self, workers: int) -> None:
        self.helpers = workers - 1
        self.tasks = 1 if workers == 1 else min(4 * workers, max(64, workers))
        self.executor = Threads(self.helpers)
        self.is_cancelled = False
        self.helper_seconds = [0.0] * self.helpers  # that each has worked
        self.waited = 0.0  # by the first thread, for the helpers
        self.crew = Crew(self.tasks)
        self.serving: dict[int, Future[None]] = {}  # the helpers that have joined the crew

    def parallel_for(self, work: Callable[[T], object], items: Iterable[T]) -> None:
        """Call `work` on each item, in no order. It should release the GIL."""
        listed = list(items)
        left = iter(listed)

        def drain() -> None:
            for item in left:
                work(item)

        def assist(helper: int) -> None:
            began = time.perf_counter()
            drain()
            self.helper_seconds[helper] += time.perf_counter() - began

        if len(listed) < 2 or not self.helpers:
            return drain()
        self.dismiss_crew()
        futures = [
            self.executor.submit(assist, n) for n in range(min(self.helpers, len(listed) - 1))
        ]
        try:
            drain()
            began = time.perf_counter()
            wait([future for future in futures if not future.cancel()])
            self.waited += time.perf_counter() - began
        except BaseException:
            self.is_cancelled = True
            wait([future for future in futures if not future.cancel()])
            raise
        for future in futures:
            if not future.cancelled():
                future.result()

    def run_short_tasks(self, tasks: list[Any]) -> None:
        """Run loaded tasks, at most one for each thread, by the `Crew`."""
        self.crew.dismiss(False)
        for helper in range(len(tasks) - 1):
            if helper not in self.serving or self.serving[helper].done():
                self.serving[helper] = self.executor.submit(self.serve, helper)
        try:
            self.crew.post(tasks)
            tasks[0].run()
            while index := self.crew.take_back():
                tasks[index].run()
            began = time.perf_counter()
            while not self.crew.wait():
                time.sleep(1e-3)
            self.waited += time.perf_counter() - began
        except BaseException:
            self.is_cancelled = True
            self.dismiss_crew()
            wait(self.serving.values())
            raise

    def serve(self, helper: int) -> None:
        seconds = self.crew.serve()
        self.helper_seconds[helper] += seconds

    def dismiss_crew(self) -> None:
        """Let the helpers go back to the queue, once they have finished their tasks."""
        self.crew.dismiss(True)

    def loads(self, seconds: float) -> list[Load]:
        """Return each thread's busy and idle time, for a run that took `seconds`."""
        self.dismiss_crew()
        wait(self.serving.values())
        is_crowded = self.helpers > 0 and self.helpers >= core_count()
        return [
            Load(busy=busy, idle=max(0.0, seconds - busy), is_crowded=is_crowded)
            for busy in (seconds - self.waited, *self.helper_seconds)
        ]

    def close(self) -> None:
        self.dismiss_crew()
        self.executor.shutdown()
