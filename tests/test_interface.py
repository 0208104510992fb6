"""What programs may rely on, and the direction of imports that the linter cannot see."""

import dataclasses
import importlib
import inspect
import re
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import pdes
from pdes.analysis import Distribution
from pdes.checker.findings import Finding
from pdes.cli import flags, main
from pdes.comparison.verdict import Divergence
from pdes.kernel.rng import Rng
from pdes.result import Stats

ROOT = Path(__file__).parent.parent
HANDED_OUT = Finding, Divergence, Rng, Stats  # they are met as attributes of public objects
NOT_CONSTRUCTED = Rng, Distribution, pdes.Context, pdes.RoundContext


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f" = {each.default!r}"
        where = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{place}: "
        if each.name != "self":
            yield f"{name}({where}{each.name}{default})"


def surface(name, value):
    yield name
    if inspect.isfunction(value):
        yield from arguments(name, value)
    elif isinstance(value, type) and not issubclass(value, Exception):
        if not (dataclasses.is_dataclass(value) or value in NOT_CONSTRUCTED):
            yield from arguments(name, value.__init__)
        for member in sorted({*dir(value), *inspect.get_annotations(value)}):
            if not member.startswith("_"):
                method = getattr(value, member, None)
                yield from surface(f"{name}.{member}", getattr(method, "__func__", method))


def interface():
    models = sorted(entry.module for entry in entry_points(group="pdes.models"))
    for module in map(importlib.import_module, ["pdes", "pdes.analysis", *models]):
        for name in module.__all__:
            yield from surface(f"{module.__name__}.{name}", getattr(module, name))
    for cls in HANDED_OUT:
        yield from surface(cls.__name__, cls)
    added = {entry.name: entry.load() for entry in entry_points(group="pdes.commands")}
    for name, command in (main.MODEL_COMMANDS | main.PLAIN_COMMANDS | added).items():
        yield from (f"pdes {name} {flags.flag(option)}" for option in flags.options_of(command))


def test_interface_is_the_one_that_was_released():
    released, found = (ROOT / "tests" / "interface.txt").read_text().splitlines(), list(interface())
    assert [line for line in released if line not in found] == [], "these would break programs"
    assert [line for line in found if line not in released] == [], "add these if they are meant"


def test_only_public_names_are_offered_and_the_reference_lists_them_all():
    assert dir(pdes) == sorted(pdes.__all__)
    listed = re.findall(r"^\.\. auto\w+:: ([\w.]+)", (ROOT / "docs" / "api.md").read_text(), re.M)
    public = [f"{x.__name__}.{name}" for x in (pdes, pdes.analysis) for name in x.__all__]
    assert [name for name in public if name not in listed] == []


def test_models_use_public_names_only():
    source = "".join(path.read_text() for path in (ROOT / "models").rglob("*.py"))
    used = set(re.findall(r"\bpdes\.(\w+)", source))
    assert len(used) > 10
    assert used <= {*pdes.__all__, "analysis"}


def test_cimports_keep_to_the_layers_too():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    contract = settings["tool"]["importlinter"]["contracts"][0]
    depths = {x: n for n, layer in enumerate(contract["layers"]) for x in layer.split(" | ")}
    pairs = {
        (path.relative_to(ROOT / "pdes").with_suffix("").parts[0], other)
        for path in (ROOT / "pdes").rglob("*.p[xy]*")
        if path.suffix in (".py", ".pxd")
        for other in re.findall(
            r"(?:cimports\.pdes\.|from pdes\.(?=\S+ cimport))(\w+)", path.read_text()
        )
    }
    assert len(pairs) > 10
    assert [(a, b) for a, b in pairs if a != b and depths[a] >= depths[b]] == []
