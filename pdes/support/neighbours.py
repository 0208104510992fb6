"""Lets a user's file import the modules beside it, even those that have a library's name.

`python` puts a script's folder first on the path, for the libraries too. Here that would come too
late for what pdes has imported, and would break what it has yet to import. So the folder goes last,
and a neighbour that a library hides is loaded under an alias, for the user's imports alone.
"""

import ast
import builtins
import importlib.util
import pkgutil
import sys
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec
from pathlib import Path
from typing import Any

# Under its own name, a file such as queue.py would replace the standard library's module.
USER_MODULE = "pdes_user_model"
# A package whose modules are those beside the file, or beside its outermost package.
ALIAS = "pdes_user_folder"


class Neighbours:
    """The folder from which the user's file imports, and the names there that libraries hide."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self.hidden: set[str] = set()
        self.plain_import: Any = None  # what `import_for_user` has replaced

    def set_up(self, file: Path, tree: ast.AST) -> str | None:
        """Make a file's neighbours importable. Returns its package, if it imports as a member."""
        packages = packages_of(file)
        is_member = imports_as_member(tree, file, packages)
        folder = packages[0].parent if is_member and packages else file.parent
        self.make_alias(folder)
        add_to_path(file.parent)
        add_to_path(folder)
        names = {module.name for module in pkgutil.iter_modules([str(folder)])}
        names -= {"pdes", "__main__", file.stem if folder == file.parent else ""}
        is_installed = folder.name in ("site-packages", "dist-packages")  # its order is Python's
        self.hidden = {name for name in names if not is_installed and is_hidden(name, folder)}
        if self.hidden and not self.plain_import:
            self.plain_import, builtins.__import__ = builtins.__import__, self.import_for_user
        if not is_member:
            return None
        parts = [package.name for package in packages]
        return ".".join(parts if parts and parts[0] not in self.hidden else [ALIAS, *parts])

    def make_alias(self, folder: Path) -> None:
        """Make the package `ALIAS` of a folder, in place of that of any earlier one."""
        if folder != self.folder or ALIAS not in sys.modules:
            for name in [x for x in sys.modules if x.partition(".")[0] == ALIAS]:
                del sys.modules[name]
            spec = ModuleSpec(ALIAS, None, is_package=True)
            spec.submodule_search_locations = [str(folder)]
            self.folder, sys.modules[ALIAS] = folder, importlib.util.module_from_spec(spec)

    def include(self, module: str) -> bool:
        """Tell whether a loaded module is the user's file or one of its neighbours."""
        top = module.partition(".")[0]
        if top in (USER_MODULE, ALIAS):
            return True
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        return top != "pdes" and bool(self.folder and file.startswith(str(self.folder / top)))

    def import_for_user(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        """Do what `__import__` does, but give the user's modules a neighbour that is hidden."""
        top = name.partition(".")[0]
        # C code that imports for itself passes a list, and the globals of whoever called it.
        is_statement = not isinstance(fromlist, list)
        is_hidden_name = not level and top in self.hidden and is_statement
        if not (is_hidden_name and globals and self.include(globals.get("__name__") or "")):
            return self.plain_import(name, globals, locals, fromlist, level)
        module = self.plain_import(f"{ALIAS}.{name}", globals, locals, fromlist, 0)
        return module if fromlist else sys.modules[f"{ALIAS}.{top}"]


neighbours = Neighbours()


def add_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def packages_of(file: Path) -> list[Path]:
    """List the folders of the packages that hold a file, from the outermost."""
    packages: list[Path] = []
    for folder in file.parents:
        if "." in folder.name or not (folder / "__init__.py").is_file():
            break
        packages.insert(0, folder)
    return packages


def imports_as_member(tree: ast.AST, file: Path, packages: list[Path]) -> bool:
    """Tell whether a file is written for `python -m`: it imports relatively, or its own package."""
    imported: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            if node.level:
                return True
            imported.append(node.module or "")
        elif isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
    beside = {module.name for module in pkgutil.iter_modules([str(file.parent)])} - {file.stem}
    tops = {name.partition(".")[0] for name in imported} - beside
    return bool(packages) and packages[0].name in tops


def is_hidden(name: str, folder: Path) -> bool:
    """Tell whether a plain import would miss a module of this folder that `python` would find."""
    if BuiltinImporter.find_spec(name) or FrozenImporter.find_spec(name):
        return False
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # it is loaded, with no spec
        return True
    origin = Path(spec.origin).absolute() if spec and spec.origin else None
    return not origin or folder != origin.parents[origin.stem == "__init__"].resolve()
