"""Turns what a handler prints, logs or warns of into output, which appears if its event commits."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from pdes.kernel.outputs import Text
from pdes.output.diversion import Diversion
from pdes.output.log_records import LogPacker
from pdes.output.portable_copies import PortableCopier
from pdes.output.warned import pack_warning, unregister
from pdes.state.codec import Codec


class Capture(Diversion):
    """Sends those outputs to `listener`. While that is None, they pass through.

    `codec` is the one by which they will travel.
    """

    def __init__(self, codec: Codec | None = None) -> None:
        self.listener: Callable[[Any], None] | None = None
        self.copier = PortableCopier(codec or Codec({}))
        self.packer = LogPacker(self.copier)
        # An MPI rank has the program's other threads, whose output belongs to no event.
        self.bystanders = set(threading.enumerate()) - {threading.current_thread()}

    def takes(self, channel: str) -> bool:
        return self.listener is not None and threading.current_thread() not in self.bystanders

    def take_text(self, stream: str, text: str) -> None:
        self.give(Text(stream, text))

    def take_record(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        for item in self.packer.pack(logger, record):
            self.give(item)

    def take_warning(self, message: Any, category: Any, filename: str, lineno: int) -> None:
        self.give(pack_warning(message, category, filename, lineno, self.copier))
        unregister(str(message), category, filename, lineno)

    def give(self, item: Any) -> None:
        assert self.listener is not None
        self.listener(item)
