"""The context variables of a greenlet, which by itself starts with none."""

import sys
from contextvars import Context


def separate_copy(variables: Context) -> Context:
    """Copy context variables, and also `decimal`'s settings, which a handler changes in place."""
    copy = variables.copy()
    if decimal := sys.modules.get("decimal"):
        copy.run(lambda: decimal.setcontext(decimal.getcontext().copy()))
    return copy
