"""Carries a log record from a worker to the program's own logging handlers.

A handler's level, filters and formatter are applied in the worker, since they may read what the
running event has set. Only the writing is left to the program's process.
"""

import logging
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from pdes.output.diversion import MUTED, Tap
from pdes.output.portable_copies import PortableCopier

SCALARS = (str, int, float, bool, bytes, type(None))


class HandlerAddress(NamedTuple):
    """Finds a logging handler: by `id` after a fork, and else by its place on a logger."""

    id: int
    kind: str
    logger: str
    place: int

    def find(self) -> logging.Handler | None:
        """Return this process's handler, if it has one of the same class."""
        logger = logging.root.manager.loggerDict.get(self.logger)
        placed = getattr(logging.root if self.logger == "root" else logger, "handlers", [])
        placed = placed[self.place : self.place + 1]
        if not (placed and id(placed[0]) == self.id):
            placed = [each for each in live_handlers() if id(each) == self.id] + placed
        return next((each for each in placed if type(each).__qualname__ == self.kind), None)


class Logged(NamedTuple):
    """A log record for one handler, which is held back until its event commits."""

    address: HandlerAddress | None  # None for a handler that only the worker has
    text: str | None  # as a handler of a stream has formatted it
    destination: tuple[str, ...]  # a standard stream, or a file and its encoding, or nothing
    fields: dict[str, Any]

    def show(self) -> None:
        """Give the record to its handler or, if there is none here, write it where that would."""
        if "logs" in MUTED.get():
            return
        handler = (self.address and self.address.find()) or self.handler_of_file()
        if handler:
            self.emit_to(handler)
        elif len(self.destination) == 1:
            getattr(sys, self.destination[0]).write(f"{self.text}\n")
        elif self.destination:
            with open(self.destination[0], "a", encoding=self.destination[1]) as file:
                file.write(f"{self.text}\n")

    def handler_of_file(self) -> logging.Handler | None:
        """Return a handler that has the destination open, and would overwrite what is appended."""
        same = (x for x in live_handlers() if destination_of(x) == self.destination)
        return next(same, None) if len(self.destination) == 2 else None

    def emit_to(self, handler: Any) -> None:
        record = logging.LogRecord.__new__(logging.LogRecord)
        vars(record).update(self.fields)
        if type(handler).handle is not logging.Handler.handle:
            handler.handle(record)
            return
        handler.acquire()
        own = vars(handler).get("format")
        try:
            if self.text is not None:
                handler.format = lambda record: self.text
            handler.emit(record)
        finally:
            vars(handler).pop("format", None)
            if own:
                handler.format = own
            handler.release()


def live_handlers() -> list[logging.Handler]:
    """Return all the logging handlers of this process, also those on no registered logger."""
    references = list(vars(logging)["_handlerList"])
    return [handler for reference in references if (handler := reference()) is not None]


def destination_of(handler: logging.Handler) -> tuple[str, ...]:
    """Return the file and encoding, or the standard stream, to which a handler writes."""
    if isinstance(handler, logging.FileHandler):
        return handler.baseFilename, handler.encoding or "locale"
    stream = handler.stream if isinstance(handler, logging.StreamHandler) else None
    if isinstance(stream, Tap):
        return (stream.channel,)
    for name in "stdout", "stderr":
        if stream is not None and stream in (getattr(sys, name), getattr(sys, f"__{name}__")):
            return (name,)
    return ()


def handlers_of(logger: logging.Logger) -> list[tuple[logging.Handler, str, int]]:
    """List the handlers that a logger's records go to, each with its logger's name and place."""
    found: list[tuple[logging.Handler, str, int]] = []
    owner: logging.Logger | None = logger
    while owner:
        found += [(handler, owner.name, place) for place, handler in enumerate(owner.handlers)]
        owner = owner.parent if owner.propagate else None
    return found or ([(logging.lastResort, "", 0)] if logging.lastResort else [])


class LogPacker:
    """Turns a worker's log records into `Logged` items. Make it before the worker adds handlers."""

    def __init__(self, copier: PortableCopier) -> None:
        self.copier = copier
        self.inherited = {id(handler): handler for handler in live_handlers()}

    def pack(self, logger: logging.Logger, record: logging.LogRecord) -> Iterator[Logged]:
        """Yield an item for each handler that wants the record."""
        for handler, owner, place in handlers_of(logger):
            if record.levelno < handler.level or type(handler) is logging.NullHandler:
                continue
            if self.is_served_here(handler):
                handler.handle(record)
            elif verdict := handler.filter(record):
                kept = verdict if isinstance(verdict, logging.LogRecord) else record
                address = HandlerAddress(id(handler), type(handler).__qualname__, owner, place)
                try:
                    is_stream = isinstance(handler, logging.StreamHandler)
                    text, fields = handler.format(kept) if is_stream else None, self.fields_of(kept)
                except Exception:
                    handler.handleError(kept)
                    continue
                is_inherited = id(handler) in self.inherited
                yield Logged(
                    address if is_inherited else None, text, destination_of(handler), fields
                )

    def is_served_here(self, handler: logging.Handler) -> bool:
        """Return whether to call a handler at once, as no other process could do its work."""
        return id(handler) not in self.inherited and not destination_of(handler)

    def fields_of(self, record: logging.LogRecord) -> dict[str, Any]:
        """Return a record's attributes as they are now, in a form that can travel."""
        fields = dict(vars(record))
        has_plain_args = type(record.args) is tuple and all(type(x) in SCALARS for x in record.args)
        if not has_plain_args or (record.args and type(record.msg) is not str):
            fields["msg"], fields["args"] = record.getMessage(), ()
        if record.exc_info and not record.exc_text:
            fields["exc_text"] = logging.Formatter().formatException(record.exc_info)
        for name, value in fields.items():
            if type(value) not in SCALARS and name != "args":
                copy = self.copier.copy(value)
                fields[name] = str(value) if copy is None and name != "exc_info" else copy
        return fields
