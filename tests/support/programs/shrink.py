"""Shrinks a failing program, statement by statement."""

import ast
import sys

from tests.support.programs.check import loaded, plain_outcome

MOST_LINES = 500_000  # that a plain run may execute, since a cut can make a loop endless


class Endless(BaseException):
    pass


def shrink(source, seed, fails):
    """Cut statements for as long as the plain run ends as it did, and `fails(source)` holds."""
    ending, tree = plain_ending(source, seed), ast.parse(source)

    def holds():
        text = ast.unparse(tree) + "\n"
        return plain_ending(text, seed) is ending and fails(text)

    while cut_within(tree, holds):
        pass
    return ast.unparse(tree) + "\n"


def cut_within(node, holds):
    """Try to cut each statement in a node, from the last. Return whether any went."""
    has_cut = False
    for block in (getattr(node, name, []) for name in ("body", "orelse")):
        for index in reversed(range(len(block))):
            statement, before = block[index], block[:]
            for smaller in replacements(statement, is_alone=len(block) == 1):
                block[index : index + 1] = smaller
                if holds():
                    has_cut = True
                    break
                block[:] = before
            else:
                has_cut |= cut_within(statement, holds)
    return has_cut


def replacements(statement, is_alone):
    if not (is_alone and isinstance(statement, ast.Pass)):
        yield [ast.Pass()] * is_alone
    # A test of a length may be all that keeps a list from doubling in each event.
    is_branch = isinstance(statement, ast.If) and "len(" not in ast.unparse(statement.test)
    if is_branch or isinstance(statement, ast.For | ast.While):
        yield from filter(None, (statement.body, statement.orelse))


def plain_ending(source, seed):
    """Return the type of the plain run's outcome, or None if it cannot start or does not end."""
    lines, tracer = iter(range(MOST_LINES)), sys.gettrace()

    def count_line(frame, *_):
        if next(lines, None) is None:
            raise Endless
        return count_line if frame.f_code.co_filename.endswith("drawn.py") else None

    try:
        with loaded(source) as (model, _):
            sys.settrace(count_line)
            return type(plain_outcome(model, seed))
    except (Exception, Endless):
        return None
    finally:
        sys.settrace(tracer)
