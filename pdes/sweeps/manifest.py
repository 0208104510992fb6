"""Records in `sweep.json` which sweep a folder holds, and refuses the folder to any other."""

import inspect
import json
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pdes.driver.options import resolve_options
from pdes.driver.run import execute
from pdes.errors import InputError, warn
from pdes.output.files import replacing
from pdes.state.functions import closure_of
from pdes.support.neighbours import USER_MODULE
from pdes.support.user_module import file_of
from pdes.sweeps.builder import Ready
from pdes.sweeps.contents import Contents, Reach
from pdes.sweeps.plan import SweepPlan
from pdes.sweeps.values import Value
from pdes.sweeps.variables import parts_read

VERSION = 2
ABRIDGED = re.compile(r"\.\.\.|<lambda>|<locals>")  # in a name that may stand for several values
ELSEWHERE = "Use another folder, or remove that one."


@dataclass
class Manifest:
    """All that must be the same for a sweep to go on from an earlier one."""

    settings: dict[str, Any]
    # Fingerprints of the values that a name does not describe in full.
    contents: dict[str, str] = field(default_factory=dict)
    # Those of other data that `build` reads. It may not affect the model, so a change only warns.
    surroundings: dict[str, str] = field(default_factory=dict)
    version: int = VERSION
    # The settings as format 1 named them, where that differs. They are not written.
    former_names: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, value: Value) -> None:
        self.settings[key] = value.name
        if value.fingerprint:
            self.contents[key] = value.fingerprint
            if value.brief == value.by_contents():
                self.former_names[key] = repr(value.unstable_brief())

    def write(self, path: Path) -> None:
        hashes = {"contents": self.contents, "surroundings": self.surroundings}
        with replacing(path) as file:
            file.write(
                json.dumps({"version": VERSION, **self.settings, **hashes}, indent=1).encode()
            )


def manifest_of(plan: SweepPlan) -> Manifest:
    """Describe a sweep. A model that comes ready built is known by its starting state's digest."""
    build, bound = plan.build, {}
    if isinstance(build, partial):
        bound = {**{str(n): x for n, x in enumerate(build.args)}, **build.keywords}
        build = build.func
    if isinstance(build, Ready):
        name = execute(resolve_options(build.model, 0, engine="reference")).digest
    else:
        home = build.__module__
        if home in (USER_MODULE, "__main__"):
            home = Path(file_of(home) or home).stem
        name = f"{home}.{getattr(build, '__qualname__', type(build).__name__)}"
    until = plan.parameters.get("until", plan.options["until"])
    settings = {"model": name, "seed": plan.seed, "grid": sorted(plan.axes), "horizon": repr(until)}
    manifest = Manifest(settings | {"common_seeds": plan.common_seeds})
    add_parameters(manifest, plan, bound | plan.parameters)
    for parameter, axis in plan.axes.items():
        pairs = zip(axis.names, axis.fingerprints, strict=True)
        manifest.contents |= {f"value {x} of {parameter}": y for x, y in pairs if y}
    if not isinstance(build, Ready):
        add_variables(manifest, build)
    return manifest


def add_parameters(manifest: Manifest, plan: SweepPlan, given: dict[str, Any]) -> Manifest:
    """Add the fixed parameters: `given`, and the defaults of the others."""
    defaults = {
        x: each.default for x, each in plan.declared.items() if each.default is not each.empty
    }
    for name, value in sorted((defaults | given).items()):
        if name not in (*plan.axes, "seed", "until"):
            known = plan.fixed[name] if name in given and name in plan.fixed else Value(value)
            manifest.add(f"parameter {name}", known)
    return manifest


def add_variables(manifest: Manifest, build: Any) -> None:
    """Add the data that `build` takes from its closure, its object and its globals."""
    contents = Contents(Reach.CLOSURES)
    function = build if inspect.isroutine(build) else type(build).__call__
    around = {} if inspect.isfunction(build) else {"self": getattr(build, "__self__", build)}
    if inspect.isfunction(function := getattr(function, "__func__", function)):
        around |= parts_read(function, contents.globals_of(function))
        for name, value in parts_read(function, closure_of(function)).items():
            if is_data(value):
                manifest.contents[f"variable {name}"] = contents.fingerprint(value)
    manifest.surroundings = {x: contents.fingerprint(y) for x, y in around.items() if is_data(y)}


def is_data(value: Any) -> bool:
    """Tell data from the model's code, which may be mended between the parts of a sweep."""
    is_defined = inspect.isfunction(value) and "<" not in value.__qualname__
    return not (is_defined or inspect.ismodule(value) or inspect.isclass(value))


def read_manifest(path: Path) -> Manifest:
    """Read `sweep.json`, after checking its version."""
    try:
        settings = json.loads(path.read_bytes())
        version = settings.pop("version")
        if version <= VERSION:
            contents, surroundings = (
                dict(settings.pop(x, {})) for x in ("contents", "surroundings")
            )
            return Manifest({"common_seeds": False} | settings, contents, surroundings, version)
    except (AttributeError, KeyError, OSError, TypeError, ValueError):
        raise InputError(
            f"{path.parent} has a runs.csv, but no readable {path.name} to say which sweep wrote "
            "it. Use another folder, or remove that file."
        ) from None
    raise InputError(f"{path} was written by a newer pdes. Upgrade, to go on with that sweep.")


def continued(earlier: Manifest, now: Manifest, plan: SweepPlan, folder: Path) -> Manifest:
    """Return the manifest of a folder that keeps its runs, or raise if it holds another sweep."""
    # A parameter that the model has gained since then counts as having had its default.
    defaults = add_parameters(Manifest({}), plan, {})
    settings = defaults.settings | earlier.settings
    settings |= {x: now.settings[x] for x, y in now.former_names.items() if settings.get(x) == y}
    gained = {x: y for x, y in defaults.contents.items() if x not in earlier.settings}
    contents = gained | earlier.contents
    for key in now.settings | settings:
        was, is_now = settings.get(key, "unset"), now.settings.get(key, "unset")
        if was != is_now and contents.get(key, was) != now.contents.get(key, is_now):
            raise InputError(
                f"{folder} holds another sweep, whose {key} was {was!s:.80}, not {is_now!s:.80}. "
                f"{ELSEWHERE}"
            )
    for key, fingerprint in now.contents.items():
        if contents.get(key, fingerprint) != fingerprint:
            raise InputError(
                f"{folder} holds another sweep, whose {key:.80} had other contents. {ELSEWHERE}"
            )
        if earlier.version == 1 and ABRIDGED.search(str(now.settings.get(key, key))):
            warn(
                f"{folder} is from a pdes that recorded only part of the {key:.80}. Its runs are "
                "kept: if that has changed since, use another folder."
            )
    for name, fingerprint in now.surroundings.items():
        if earlier.surroundings.get(name, fingerprint) != fingerprint:
            warn(
                f"`{name}`, which build uses, has changed since the runs in {folder} "
                "were made. They are kept: if it affects the model, use another folder."
            )
    return Manifest(now.settings, contents | now.contents, now.surroundings | earlier.surroundings)
