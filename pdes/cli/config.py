"""Reads `--config` files: TOML or INI, with a key for each flag. Sections only group the keys."""

import configparser
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdes.errors import InputError, warn
from pdes.support.decoding import read_limited

MAX_BYTES = 1 << 20


def read_config(path: Path) -> dict[str, Any]:
    """Return a config file's values by parameter name. Keys may be in any case, with `-` or `_`."""
    text = read_limited(path, "config file", MAX_BYTES).replace("\xa0", " ")
    try:
        pairs = list(toml_pairs(text) if path.suffix.lower() == ".toml" else ini_pairs(text))
    except RecursionError:
        raise InputError(f"The config file {path} is nested too deeply.") from None
    except (ValueError, configparser.Error) as error:
        raise InputError(f"Cannot read the config file {path}: {error}") from None
    if not pairs:
        warn(f"The config file {path} has no settings.")
    settings: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower().replace("-", "_")
        if settings.setdefault(name, value) != value:
            raise InputError(f"The config file {path} gives {name} twice, with different values.")
    return settings


def toml_pairs(text: str) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values of all tables in a TOML text."""
    tables = [tomllib.loads(text)]
    for table in tables:
        for key, value in table.items():
            if isinstance(value, dict):
                tables.append(value)
            else:
                yield key, value


def ini_pairs(text: str) -> Iterator[tuple[str, str]]:
    """Yield the keys and unquoted values of all sections in an INI text."""
    parser = configparser.ConfigParser(
        interpolation=None, inline_comment_prefixes=(";", "#"), default_section="\0"
    )
    lines = ["[\1]", *(line.strip() for line in text.split("\n"))]  # keys may precede any section
    try:
        parser.read_file(lines, "it")
    except configparser.ParsingError as error:
        number = error.errors[0][0] - 1
        raise ValueError(f"line {number} is not `key = value`: {lines[number]}") from None
    except configparser.DuplicateOptionError as error:
        raise ValueError(f"it gives {error.option} twice.") from None
    for section in parser.sections():
        for key, value in parser.items(section):
            quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
            yield key, value[1:-1] if quoted else value
