"""Makes an exception fit to travel to another process."""

import traceback
from typing import Any

from pdes.errors import ModelError
from pdes.state.codec import Codec


def exit_code_of(error: SystemExit) -> int | str | None:
    """Return an exit's status, or else the message that Python would print for it."""
    return error.code if isinstance(error.code, int | None) else str(error.code)


def portable(error: BaseException, codec: Codec) -> BaseException:
    """Return `error` if it survives encoding, else as much of it as does."""

    def survives(candidate: BaseException) -> bool:
        try:
            return type(codec.loads(codec.dumps(candidate))) is type(candidate)
        except Exception:
            return False

    if survives(error):
        return error
    try:
        bare: Any = type(error).__new__(type(error))
        bare.args, bare.__notes__ = (str(error),), getattr(error, "__notes__", [])
        if isinstance(error, SystemExit):
            bare.code = exit_code_of(error)
        if str(bare) and survives(bare.with_traceback(error.__traceback__)):
            return bare
    except Exception:
        pass  # its class needs more than a message
    return ModelError("".join(traceback.format_exception(error)).rstrip())
