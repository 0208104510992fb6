"""Pickles an exception with its traceback, and with the fields that its built-in class has."""

from typing import Any

from tblib import pickling_support

# tblib does not call the `__init__` of these classes, which is what sets these fields.
FIELDS = {
    SystemExit: "code",
    StopIteration: "value",
    NameError: "name",
    AttributeError: "name",
    UnicodeError: "encoding object start end reason",
    SyntaxError: "msg filename lineno offset text end_lineno end_offset",
}


def exception_recipe(error: BaseException) -> tuple[Any, ...]:
    """Return pickle's recipe for an exception."""
    recipe = pickling_support.pickle_exception(error)
    names = [x for cls, names in FIELDS.items() if isinstance(error, cls) for x in names.split()]
    fields = {name: value for name in names if (value := getattr(error, name, None)) is not None}
    state = recipe[2] if len(recipe) > 2 else {}
    if not (fields and type(state) is dict):
        return recipe
    return *recipe[:2], state | fields, *recipe[3:]
