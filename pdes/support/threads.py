"""Threads that run calls for one run."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any


class Threads(Executor):
    """Up to `count` threads, on which a call sees the context variables of its sender.

    `ThreadPoolExecutor` refuses work once the main thread has ended, though a run on another
    thread may still go on. No thread starts before the first call, so a fork may come first.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.started: list[threading.Thread] = []
        self.calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def submit(self, function: Callable[..., Any], /, *args: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self.calls.put((future, partial(copy_context().run, function, *args, **named)))
        if len(self.started) < self.count:
            thread = threading.Thread(target=self.serve, name="pdes", daemon=True)
            thread.start()
            self.started.append(thread)
        return future

    def serve(self) -> None:
        """Run calls, until None comes in place of one."""
        while task := self.calls.get():
            future, call = task
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
            del task, future, call  # an idle thread must not keep a step's arrays alive
        self.calls.put(None)  # for the next thread

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the threads once they have run all the calls, and `wait` for that."""
        self.calls.put(None)
        for thread in self.started if wait else ():
            thread.join()
