"""Finds the syntax tree of a function, and makes sure that it is the code that is running."""

import ast
import dis
import functools
import inspect
import linecache
import os
import sys
import weakref
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from pdes.jit.values import Unsupported

MEANINGFUL = ("LOAD_", "STORE_", "BINARY_OP", "COMPARE_OP", "UNARY_")
STANDARD_LIBRARY = os.path.dirname(os.__file__)
CARRIED = "_pdes_source"  # the attribute in which a checkpoint's copy of a function has its lines

Where = tuple[str, int]  # a function's name and first line

known_lines: weakref.WeakKeyDictionary[FunctionType, str] = weakref.WeakKeyDictionary()


def text_of(function: FunctionType) -> str:
    """Return the whole text of the file, notebook cell or `-c` command that defines a function."""
    filename = function.__code__.co_filename
    if lines := carried_lines(function):
        return "\n" * (function.__code__.co_firstlineno - 1) + lines
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        return sys.orig_argv[sys.orig_argv.index("-c") + 1]
    if filename == "<dynamic-code>":  # cloudpickle's copy, whose script may still be in its place
        filename = function.__globals__.get("__file__", filename)
    linecache.checkcache(filename)
    return "".join(linecache.getlines(filename, function.__globals__))


def definition_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda:
    """Return a function's syntax tree, or raise if its source is missing or has changed."""
    code = function.__code__
    if (function.__module__ or "").startswith("pdes.") and code.co_name != "<lambda>":
        return own_definition(code)
    text = text_of(function)
    if code.co_name == "<lambda>":
        return lambda_in(text, code)
    if lines := carried_lines(function):
        return parse_lines(lines, code.co_firstlineno)
    if not text:
        raise Unsupported(f"the source of {code.co_qualname} cannot be found: put it in a file")
    where = code.co_name, code.co_firstlineno
    definitions, codes = parse(text)
    if where not in definitions or not is_same_code(codes[where], code):
        raise Unsupported(
            f"{code.co_filename} no longer holds the source of {code.co_qualname}: "
            "import it again, and use plain `def`"
        )
    return definitions[where]


@functools.cache
def own_definition(code: CodeType) -> ast.FunctionDef:
    """Return the tree of one of our functions, whose files are not edited during a run."""
    block = inspect.getblock(linecache.getlines(code.co_filename)[code.co_firstlineno - 1 :])
    return parse_lines("".join(block), code.co_firstlineno)


def lambda_in(text: str, code: CodeType) -> ast.Lambda:
    """Return the tree of a lambda: the innermost whose body covers all its instructions."""
    spans: list[Any] = [x for x in code.co_positions() if x[3] and x[0] is not None]
    found = [
        node
        for node in lambdas_in(text)
        if node.lineno == code.co_firstlineno
        and all(
            (node.lineno, node.col_offset) <= (first, start)
            and (last, end) <= (node.end_lineno, node.end_col_offset)
            for first, last, start, end in spans
        )
    ]
    if not found or not (spans or len(found) == 1):
        raise Unsupported(f"the source of a lambda in {code.co_filename} cannot be found: use def")
    return found[-1]


@functools.lru_cache(maxsize=16)
def lambdas_in(text: str) -> list[ast.Lambda]:
    try:
        return [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Lambda)]
    except SyntaxError:
        return []


def source_attributes(function: FunctionType) -> dict[str, tuple[str, int, str]]:
    """Return the attributes that let a copy of a function compile where its file is missing.

    The lines are remembered, since the file may be edited between two checkpoints of a long run.
    """
    code = function.__code__
    if code.co_name == "<lambda>":
        return {}
    if function not in known_lines:
        try:
            last = definition_of(function).end_lineno
        except Unsupported:
            return {}
        lines = text_of(function).split("\n")[code.co_firstlineno - 1 : last]
        known_lines[function] = "\n".join(lines)
    return {CARRIED: (code.co_name, code.co_firstlineno, known_lines[function])}


def carried_lines(function: FunctionType) -> str:
    """Return the lines that a copy of a function carries, or "".

    `functools.wraps` passes attributes on to a wrapper, so they say whose lines they are.
    """
    code = function.__code__
    name, first, lines = vars(function).get(CARRIED, ("", 0, ""))
    return lines if (name, first) == (code.co_name, code.co_firstlineno) else ""


def parse_lines(lines: str, first: int) -> ast.FunctionDef:
    """Return the tree of one function's lines, perhaps indented, which began at line `first`."""
    header = "if True:\n" if lines[0].isspace() else "\n"
    tree = ast.increment_lineno(ast.parse(header + lines), first - 2)
    return next(node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))


@functools.lru_cache(maxsize=16)
def parse(text: str) -> tuple[dict[Where, ast.FunctionDef], dict[Where, CodeType]]:
    """Return the trees and the code of a text's functions."""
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
    codes = {(code.co_name, code.co_firstlineno): code for code in walk(module)}
    return {where: node for where, node in definitions.items() if where in codes}, codes


def walk(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from walk(constant)


def is_same_code(found: CodeType, running: CodeType) -> bool:
    is_rewritten = any(name.startswith("@") for name in running.co_names)  # by pytest, for asserts
    return is_rewritten or found == running or operations_of(found) == operations_of(running)


def operations_of(code: CodeType) -> list[str]:
    """List the names, constants and operators of some code in order.

    These are compared instead of the bytecode, which varies with how it was compiled.
    """
    return [
        repr(step.argval)
        for step in dis.get_instructions(code)
        if step.opname.startswith(MEANINGFUL) and not isinstance(step.argval, CodeType | frozenset)
    ]


def is_library(function: FunctionType) -> bool:
    """Return whether a function is of the standard library, NumPy or SciPy.

    Its source is no use to the user, so a refusal should name the call instead.
    """
    filename = function.__code__.co_filename
    standard = filename.startswith(STANDARD_LIBRARY) and "-packages" not in filename
    return standard or (function.__module__ or "").partition(".")[0] in ("numpy", "scipy")
