"""Makes an exception fit to travel to another process."""

import traceback

from pdes.errors import ModelError
from pdes.state.codec import Codec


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
        bare = type(error).__new__(type(error))
        bare.args, bare.__notes__ = (str(error),), getattr(error, "__notes__", [])
        if str(bare) and survives(bare.with_traceback(error.__traceback__)):
            return bare
    except Exception:
        pass  # its class needs more than a message
    return ModelError("".join(traceback.format_exception(error)).rstrip())
