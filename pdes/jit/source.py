"""Finds the syntax tree of a function, and makes sure that it is the code that is running."""

import ast
import dis
import functools
import linecache
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType

from pdes.jit.types import Unsupported

MEANINGFUL = ("LOAD_", "STORE_", "BINARY_OP", "COMPARE_OP", "UNARY_")


def text_of(function: FunctionType) -> str:
    """Return the whole text of the file, notebook cell or `-c` command that defines a function."""
    filename = function.__code__.co_filename
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        return sys.orig_argv[sys.orig_argv.index("-c") + 1]
    linecache.checkcache(filename)
    return "".join(linecache.getlines(filename, function.__globals__))


def definition_of(function: FunctionType) -> ast.FunctionDef:
    """Return a function's syntax tree, or raise if its source is missing or has changed."""
    code, text = function.__code__, text_of(function)
    if code.co_name == "<lambda>":
        raise Unsupported("a lambda is not supported: use def")
    if not text:
        raise Unsupported(f"the source of {code.co_qualname} cannot be found: put it in a file")
    definitions, operations = parse(text)
    where = code.co_name, code.co_firstlineno
    rewritten = any(name.startswith("@") for name in code.co_names)  # by pytest, for its asserts
    if where not in definitions or not (rewritten or operations[where] == operations_of(code)):
        raise Unsupported(
            f"{code.co_filename} no longer holds the source of {code.co_qualname}: "
            "import it again, and use plain `def`"
        )
    return definitions[where]


@functools.lru_cache(maxsize=16)
def parse(
    text: str,
) -> tuple[dict[tuple[str, int], ast.FunctionDef], dict[tuple[str, int], list[str]]]:
    """Return the trees and the `operations_of` a text's functions, by name and first line."""
    try:
        tree = ast.parse(text)
        module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except SyntaxError:
        return {}, {}
    definitions = {
        (node.name, min([node.lineno, *(line.lineno for line in node.decorator_list)])): node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    }
    codes = {(code.co_name, code.co_firstlineno): operations_of(code) for code in walk(module)}
    return {where: node for where, node in definitions.items() if where in codes}, codes


def walk(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from walk(constant)


def operations_of(code: CodeType) -> list[str]:
    """List the names, constants and operators of some code in order.

    These are compared instead of the bytecode, which varies with how it was compiled.
    """
    return [
        repr(step.argval)
        for step in dis.get_instructions(code)
        if step.opname.startswith(MEANINGFUL) and not isinstance(step.argval, CodeType | frozenset)
    ]
