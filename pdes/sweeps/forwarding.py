"""Passes the log records and warnings of a sweep's workers to the program's own process.

There a queue has its thread, a file has one writer, and a warning is shown once.
"""

import logging
import os
import threading
from typing import Any

from pdes.output.diversion import Diversion
from pdes.output.log_records import Logged, LogPacker, destination_of
from pdes.output.portable_copies import PortableCopier
from pdes.output.warned import pack_warning
from pdes.state.codec import Codec


class SweepLogPacker(LogPacker):
    """Leaves the console to the worker, so that its lines stay in order with what is printed."""

    def is_served_here(self, handler: logging.Handler) -> bool:
        return id(handler) not in self.inherited or len(destination_of(handler)) == 1


class Forwarder(Diversion):
    """A worker's side: sends each item through `pipe`, as bytes."""

    channels = "logs", "warnings"

    def __init__(self, pipe: Any) -> None:
        self.pipe, self.codec, self.process = pipe, Codec({}), os.getpid()
        self.copier = PortableCopier(self.codec)
        self.packer = SweepLogPacker(self.copier)
        self.lock = threading.RLock()  # for threads that a model starts

    def takes(self, channel: str) -> bool:
        return os.getpid() == self.process

    def take_record(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        with self.lock:
            for item in self.packer.pack(logger, record):
                self.send(self.codec.dumps(item))

    def take_warning(self, message: Any, category: Any, filename: str, lineno: int) -> None:
        with self.lock:
            item = pack_warning(message, category, filename, lineno, self.copier)
            self.send(self.codec.dumps(item))

    def send(self, message: Any) -> None:
        with self.lock:
            self.pipe.send(message)


class Receiver:
    """The program's side: shows what a `Forwarder` has sent."""

    def __init__(self) -> None:
        self.codec = Codec({})
        self.warnings_shown: set[Any] = set()

    def show(self, data: bytes) -> None:
        item = self.codec.loads(data)
        if isinstance(item, Logged):
            item.show()
        else:
            item.show(self.warnings_shown)
