"""Copies what a log record or a warning holds, in a form that is sure to reach another process."""

from functools import cached_property
from typing import Any

from pdes.state.codec import Codec
from pdes.state.exceptions import portable


class PortableCopier:
    """Copies values by encoding them, as the codec `original` will.

    It uses a copy of that codec, which may be at work when something warns.
    """

    def __init__(self, original: Codec) -> None:
        self.original, self.is_busy = original, False

    @cached_property
    def codec(self) -> Codec:
        return self.original.fresh_copy()

    def copy(self, value: Any) -> Any:
        """Return a copy of a value, or None if it cannot travel."""
        if self.is_busy:
            return None
        self.is_busy = True
        try:
            sent = portable(value, self.codec) if isinstance(value, Warning) else value
            return self.codec.loads(self.codec.dumps(sent))
        except Exception:
            return None
        finally:
            self.is_busy = False
