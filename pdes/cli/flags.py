"""Parses a command line by two signatures: a command's options, and its model's parameters."""

import inspect
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import cyclopts

from pdes.cli.config import read_config
from pdes.cli.models import Build
from pdes.cli.precedence import PREFIX, free_name, later_options
from pdes.errors import InputError, did_you_mean
from pdes.support.annotations import evaluated_parameters, names_of
from pdes.support.decoding import with_decimal_point

Parameters = Mapping[str, inspect.Parameter]
THOUSANDS_OR_FRACTION = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the parameters that a flag can set, with their annotations evaluated."""
    return {
        each.name: each.replace(kind=each.KEYWORD_ONLY, annotation=flag_type(each))
        for each in evaluated_parameters(function)
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def flag_type(parameter: inspect.Parameter) -> Any:
    """Return a parameter's annotation or, if it has no usable one, its default's type."""
    hint, default = parameter.annotation, parameter.default
    if hint is parameter.empty or isinstance(hint, str):
        return str if default in (None, parameter.empty) else type(default)
    return hint


def options_of(command: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return a command's options, which are its keyword-only parameters."""
    named = names_of(command, inspect.Parameter.KEYWORD_ONLY)
    return {name: each for name, each in parameters_of(command).items() if name in named}


def split_model(command: Callable[..., Any], tokens: Sequence[str]) -> tuple[str | None, list[str]]:
    """Split the model's name, the first word that is no flag's value, from the other words.

    A later option's flag may be the model's own and take a value, so that reading is tried first.
    """
    switches = {x for x, option in options_of(command).items() if isinstance(option.default, bool)}
    later = switches.intersection(later_options(command))
    name, rest = split_word(tokens, switches - later)
    if name is None:
        return split_word(tokens, switches | {PREFIX + switch for switch in later})
    return name, rest


def split_word(tokens: Sequence[str], names: set[str]) -> tuple[str | None, list[str]]:
    """Take out the first word that is no flag's value. The flags of `names` take no value."""
    switches = {flag(start + name) for name in names for start in ("", "no_")} | {"--help"}
    for index, token in enumerate(tokens):
        before = tokens[index - 1] if index else ""
        is_value = before.startswith("--") and "=" not in before and before not in switches
        if not token.startswith("-") and not is_value:
            return token, [*tokens[:index], *tokens[index + 1 :]]
    return None, list(tokens)


def flag(name: str) -> str:
    """Spell a parameter's name as a flag."""
    return "--" + name.replace("_", "-")


class Parsed(NamedTuple):
    """A parsed command line."""

    options: dict[str, Any]  # the command's
    arguments: dict[str, Any]  # the model's
    words: list[str]  # flags that give the same, with no config file


def parse(
    usage: str, command: Callable[..., Any], build: Build | None, tokens: list[str]
) -> Parsed | None:
    """Parse a command's words, or show help and return None if they ask for it.

    A model parameter named `seed` or `until` gets that option's value.
    """
    model = parameters_of(build) if build else {}
    options = options_beside(command, model)
    for name in sorted(model.keys() & options.keys() - {"seed", "until"}):
        raise InputError(
            f"The parameter {name} of build has the name of the option {flag(name)}. Rename it."
        )
    if "vary" in options:  # which may give a parameter that has no default
        model = {
            x: p.replace(default=None) if p.default is p.empty else p for x, p in model.items()
        }
    grouped = {
        name: parameter.replace(
            name=name, annotation=Annotated[parameter.annotation, help_settings(title, parameter)]
        )
        for title, own in (("Model", model), ("Options", options))
        for name, parameter in own.items()
    }
    receive = function_taking(grouped)
    receive.__doc__ = inspect.getdoc(build or command)
    app = cyclopts.App(
        receive.__name__,
        default_command=receive,
        usage=f"Usage: {usage} [OPTIONS]",
        version_flags=[],
        help_format="plaintext",
    )
    if {"--help", "-h"} & set(tokens):
        app["--help"].show = False
        app.help_print([])
        return None

    aliases = getattr(build, "config_aliases", {})
    tokens = [*config_tokens(tokens, {**model, **options}, aliases), *tokens]
    try:
        given = app.parse_args(tokens, exit_on_error=False, print_error=False)[1].arguments
    except cyclopts.CycloptsError as error:
        error.verbose = False
        raise InputError(f"{error} See `{usage} --help`.") from None
    chosen = {options[name].name: value for name, value in given.items() if name in options}
    for name in model.keys() & options.keys() - given.keys():
        default = model[name].default
        given[name] = options[name].default if default is inspect.Parameter.empty else default
        if name == "seed":
            given[name] = chosen[name] = given[name] or 0
    arguments = {name: value for name, value in given.items() if name in model}
    return Parsed(chosen, arguments, without_config(tokens))


def options_beside(command: Callable[..., Any], model: Parameters) -> dict[str, inspect.Parameter]:
    """Map the names that a command's options have beside a model's parameters to those options."""
    later = later_options(command)
    taken = names_taken(model) if later and model else set()
    return {
        free_name(name, taken) if name in later else name: option
        for name, option in options_of(command).items()
    }


def names_taken(model: Parameters) -> set[str]:
    """Collect a model's config keys and flags, with those that its annotations rename or add."""
    app = cyclopts.App(default_command=function_taking(model))
    flags = [name for argument in app.assemble_argument_collection() for name in argument.names]
    return {name.lstrip("-").replace("-", "_").lower() for name in (*model, *flags)}


def function_taking(parameters: Parameters) -> Callable[..., None]:
    """Make a function that shows the parser these parameters."""

    def receive(**arguments: Any) -> None:
        pass

    receive.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    receive.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    return receive


def help_settings(group: str, parameter: inspect.Parameter) -> cyclopts.Parameter:
    """Put a flag in a group of the help, and show a default of None, which help would omit."""
    texts = [getattr(part, "help", None) or "" for part in typing.get_args(parameter.annotation)]
    if parameter.default is None and not any("By default" in text for text in texts):
        return cyclopts.Parameter(group=group, show_default=lambda default: "none")
    return cyclopts.Parameter(group=group)


def without_config(tokens: list[str]) -> list[str]:
    """Remove `--config` and its value from some words."""
    pairs = zip(["", *tokens], tokens, strict=False)
    return [word for before, word in pairs if "--config" not in (before, word.split("=")[0])]


def grid_of(specs: list[str], build: Build) -> dict[str, list[Any]]:
    """Parse each `NAME=A,B,C` of `--vary`, converting the values as that flag's would be."""
    hints = {
        "until": float,
        **{name: each.annotation for name, each in parameters_of(build).items()},
    }
    grid = {}
    for spec in specs:
        given, _, values = spec.partition("=")
        name = given.strip().lstrip("-").replace("-", "_")
        if not values or name in grid:
            raise InputError(f"--vary takes NAME=A,B,C, once for each name, not {spec!r}.")
        try:
            words = [word.strip() for word in values.split(",")]
            grid[name] = [cyclopts.convert(hints.get(name, str), [word]) for word in words]
        except cyclopts.CycloptsError as error:
            error.verbose = False
            raise InputError(f"In --vary {spec}: {error}") from None
    return grid


def config_tokens(
    tokens: list[str], parameters: Parameters, aliases: Mapping[str, Any]
) -> list[str]:
    """Turn the config file's settings into flags, but for those on the command line."""
    words = [word for token in tokens for word in token.split("=", 1)]
    if "--config" not in words[:-1] or "config" not in parameters:
        return []
    path = Path(words[words.index("--config") + 1])
    names = {name.lower(): name for name in parameters if name != "config"}
    found = []
    for key, value in unaliased(read_config(path), aliases, path).items():
        if key not in names:
            hint = did_you_mean(key, [*names, *aliases])
            raise InputError(f"The config file {path} has the unknown key {key!r}.{hint}")
        name = names[key]
        if flag(name) not in words and flag("no_" + name) not in words:
            items = value if isinstance(value, list) else [value]
            texts = [as_text(item, parameters[name].annotation, path) for item in items]
            found += [f"{flag(name)}={text}" for text in texts]
    return found


def unaliased(settings: dict[str, Any], aliases: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Replace a model's config aliases in `settings`.

    An alias stands for a flag's name, or for that and a function that converts the value.
    """
    for key in aliases.keys() & settings.keys():
        name, convert = (aliases[key], None) if isinstance(aliases[key], str) else aliases[key]
        if name in settings:
            raise InputError(f"The config file {path} gives both {key} and {name}, which are one.")
        value = settings.pop(key)
        settings[name] = convert(value) if convert else value
    return settings


def as_text(value: Any, hint: Any, config: Path) -> str:
    """Write a config value as a flag's text.

    An input file is looked for beside the config file, and then in the working directory.
    """
    text, types = str(value), types_in(hint)
    if Path in types and (beside := config.parent / text.replace("\\", "/")).is_file():
        return str(beside)
    if float not in types:
        return text
    if THOUSANDS_OR_FRACTION.fullmatch(text):
        raise InputError(
            f"The config file {config} has the number {text}, whose comma could mark thousands or "
            f"a fraction. Write {text.replace(',', '')} or {text.replace(',', '.')}."
        )
    return with_decimal_point(text)


def types_in(hint: Any) -> list[Any]:
    """List an annotation and all the types within it."""
    return [hint, *(part for inner in typing.get_args(hint) for part in types_in(inner))]
