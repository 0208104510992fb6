"""Calls from generated code into Python: `emit`, `print`, `raise`, and what is rare."""

import time
import warnings
from typing import Any

import cython
from cython.cimports.libc.string import memset
from cython.cimports.pdes.heap.block import Block, let_go
from cython.cimports.pdes.heap.callbacks import PyObject_Vectorcall
from cython.cimports.pdes.heap.converters import Converter, Session
from cython.cimports.pdes.heap.frame import FrameRef
from cython.cimports.pdes.primitives.capi import (
    Ref,
    items_of,
)

LEAST_SECONDS = 0.5  # in one call, before it is said to dominate the run


class Callback:
    """One call in generated code, whose arguments and result are in the frame's words.

    `function` is a callable, or the name of a method of the context. The last arguments go by the
    names in `keywords`. One with a `slow_name` warns if it takes most of the run's time.
    """

    def __init__(
        self,
        function: Any,
        keywords: tuple[str, ...],
        arguments: Converter,
        result: Converter,
        slow_name: str | None,
    ) -> None:
        self.function, self.keywords, self.slow_name = function, keywords, slow_name
        self.arguments, self.result = arguments, result
        self.seconds = self.first_called = 0.0

    def run(self, frame: FrameRef, context: Any, session: Session) -> Any:
        """Make the call. Return what its result refers to, which the caller must hold, or None."""
        began: float = 0.0 if self.slow_name is None else time.perf_counter()
        values = self.arguments.decode(frame.words, frame.words + self.arguments.refs, session)
        session.finish()
        function = getattr(context, self.function) if type(self.function) is str else self.function
        keywords = cython.cast(Ref, self.keywords) if self.keywords else cython.NULL
        count: cython.size_t = len(values) - len(self.keywords)
        result = PyObject_Vectorcall(function, items_of(values), count, keywords)
        held = None
        if self.result.refs or self.result.raws:
            memset(frame.words, 0, 8 * (self.result.refs + self.result.raws))
            self.result.encode(result, frame.words, frame.words + self.result.refs, session)
            session.finish()
            if self.result.refs and frame.words[0]:  # it has at most one
                held = cython.cast(object, cython.cast(Block, frame.words[0]))
                let_go(cython.cast(Block, held))
        if began:
            self.count_time(began)
        return held

    def count_time(self, began: float) -> int:
        now: float = time.perf_counter()
        self.first_called = self.first_called or began
        self.seconds += now - began
        if self.seconds > LEAST_SECONDS and 2 * self.seconds > now - self.first_called:
            name, self.slow_name = self.slow_name, None
            warnings.warn(
                f"Most of this run's time goes to {name}, for which compiled code calls Python. "
                "The page on compiled handlers lists such calls.",
                RuntimeWarning,
                stacklevel=1,
            )
        return 0
