"""Files of `key = value` lines, as CAMB, CLASS and CosmoMC write them."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tensorcl.errors import InputError
from tensorcl.io.text.reading import MEGABYTE, PathLike, parse_number, read_text, shorten

LARGEST_FILE = 2 * MEGABYTE
MOST_FILES = 64

_LINK = re.compile(r"(INCLUDE|DEFAULT)\s*\((.*)\)", re.IGNORECASE)
_REMARK = re.compile(r"(\s(;|!|//)|(?<=[\d.])!).*")  # a comment after a value, besides "#"
_FLAGS = dict.fromkeys(("t", "true", "y", "yes", "on", "1"), True)
_FLAGS |= dict.fromkeys(("f", "false", "n", "no", "off", "0"), False)


@dataclass(frozen=True)
class Entry:
    """One setting, and where it was made.

    Attributes:
        key: Its name, as written.
        text: Its value, as written.
        where: The file and line, or other origin, for an error message.
        folder: What a relative file name in the value is relative to.
    """

    key: str
    text: str
    where: str
    folder: Path = Path()

    @classmethod
    def of(cls, key: str, value: Any, where: str, folder: Path = Path()) -> "Entry":
        """The entry for a Python value: a number, a flag, a string or a list of them."""
        items = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
        return cls(key, " ".join(map(str, items)).strip(), where, folder)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {self.key} = {shorten(self.text)}: {cause}")

    def number(self) -> float:
        return parse_number(self.text, f"{self.where}, {self.key}")

    def numbers(self) -> list[float]:
        """A list of numbers, with spaces or commas between them."""
        words = self.text.strip("[]()").replace(",", " ").split()
        return [parse_number(word, f"{self.where}, {self.key}") for word in words]

    def integer(self) -> int:
        if not self.number().is_integer():
            raise self.error("expected a whole number.")
        return int(self.number())

    def flag(self) -> bool:
        try:
            return _FLAGS[self.text.strip(".").lower()]
        except KeyError:
            raise self.error("expected T or F (or yes or no).") from None

    def path(self) -> Path:
        return self.folder / Path(self.text.replace("\\", "/")).expanduser()


@dataclass
class Ini:
    """The settings of a file and of those it links to. An empty value counts as not set.

    Attributes:
        path: The file.
        entries: The settings, by key as written.
        strays: The lines without "=", split at their first word. CAMB and CLASS ignore them.
    """

    path: str
    entries: dict[str, Entry] = field(default_factory=dict)
    strays: list[Entry] = field(default_factory=list)

    def get(self, key: str) -> Entry | None:
        """The setting `key`: as spelt, or else in another letter case."""
        entry = self.entries.get(key)
        if entry is None:
            entry = next((e for k, e in self.entries.items() if k.lower() == key.lower()), None)
        return entry if entry and entry.text else None

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def __getitem__(self, key: str) -> Entry:
        if entry := self.get(key):
            return entry
        raise InputError(f"{self.path} does not set {key}. Add a line '{key} = ...'.")


def read_ini(path: PathLike, text: str | None = None) -> Ini:
    """Read a file, or its `text` if that is at hand, and the files it links to.

    `INCLUDE(file)` adds that file's settings, which must not contradict these. `DEFAULT(file)`
    adds those that are not set yet. Both take effect after the last line, or a line `END`.
    """
    ini = Ini(str(path))
    text = read_text(path, LARGEST_FILE) if text is None else text
    _read(Path(path), text, ini, as_default=False, parents=(), seen=set())
    return ini


def _read(
    path: Path, text: str, ini: Ini, as_default: bool, parents: tuple[Path, ...], seen: set[Path]
) -> None:
    seen.add(path.resolve())
    parents = (*parents, path.resolve())
    links = []
    for number, line in enumerate(text.split("\n"), 1):
        line, where = line.partition("#")[0].strip(), f"{path}, line {number}"
        if line == "END":
            break
        if not line or line.startswith((";", "!", "//")):
            continue
        if link := _LINK.fullmatch(line):
            links.append(Entry(link[1].upper(), _unquote(link[2]), where, path.parent))
        elif "=" in line:
            key, _, value = line.partition("=")
            entry = Entry(_unquote(key), _unquote(_REMARK.sub("", value)), where, path.parent)
            earlier = ini.entries.setdefault(entry.key, entry)
            if earlier.text != entry.text and not as_default:
                raise entry.error(f"already set to {earlier.text} in {earlier.where}. Keep one.")
        elif line.upper().startswith(("INCLUDE(", "DEFAULT(")):
            raise InputError(f"{where}: expected a closing bracket at the end of the line.")
        else:
            key, *rest = re.split(r"[\s:]+", line, maxsplit=1)
            ini.strays.append(Entry(key, "".join(rest), where))

    for entry in sorted(links, key=lambda entry: entry.key == "DEFAULT"):
        target, link_text = entry.path(), f"{entry.where}: {entry.key}({entry.text})"
        if not target.is_file():
            raise InputError(f"{link_text}: there is no file {target}.")
        if target.resolve() in parents:
            raise InputError(f"{link_text} makes a loop: that file leads back to this one.")
        if len(seen) >= MOST_FILES:
            raise InputError(f"{link_text}: more than {MOST_FILES} files are linked.")
        if target.resolve() not in seen:
            linked = read_text(target, LARGEST_FILE)
            _read(target, linked, ini, as_default or entry.key == "DEFAULT", parents, seen)


def _unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] in "'\"" else text
