"""tensorcl's own parameter files, which are TOML."""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tensorcl.errors import InputError
from tensorcl.io.formats.native import FORMAT_VERSION, spelling
from tensorcl.io.formats.record import describe
from tensorcl.io.text.ini import Entry, Ini, read_ini
from tensorcl.io.text.reading import PathLike
from tensorcl.parameters.run import Run


def to_toml(run: Run) -> str:
    """The run as a parameter file. A function stands there as the word "function"."""
    values = {"format_version": FORMAT_VERSION} | describe(run)
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def from_toml(text: str, path: PathLike) -> list[Entry]:
    """The settings in the text of a TOML file. Its headings, but for [precision], mean nothing."""
    try:
        values = list(_flatten(tomllib.loads(text)))
    except tomllib.TOMLDecodeError:  # 1.0D-9, 0,05 or a title: forms that ini files allow
        return from_ini(read_ini(path, text))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Expected lines such as r = 0.01.") from None

    def where(key: str) -> str:
        found = re.search(rf"^[ \t\"']*{re.escape(key)}\W", text, re.MULTILINE)
        return f"{path}, line {text.count(chr(10), 0, found.start()) + 1}" if found else str(path)

    return [Entry.of(key, value, where(key), Path(path).parent) for key, value in values]


def from_ini(ini: Ini) -> list[Entry]:
    """The settings of a file that has our keys but is not strictly TOML."""
    for stray in ini.strays:
        if (spelling(stray.key) and len(stray.text.split()) < 2) or stray.key == "[precision]":
            raise InputError(f"{stray.where}: expected a line such as r = 0.01.")
    return list(ini.entries.values())


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, "precision." if key.lower() == "precision" else prefix)
        else:
            yield prefix + key, value
