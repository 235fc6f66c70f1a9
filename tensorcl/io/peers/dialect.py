"""What reading CAMB's keys and reading CLASS's have in common."""

import dataclasses
import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from tensorcl.errors import InputError
from tensorcl.io.formats import native
from tensorcl.io.text.ini import Entry, Ini
from tensorcl.io.text.reading import is_number
from tensorcl.parameters.run import Run

T = TypeVar("T")
MISSPELT = 0.82  # how like one of the keys that matter an unknown key is before it is refused


@dataclasses.dataclass(frozen=True, eq=False)
class Dialect:
    """The vocabulary of another code.

    Attributes:
        name: The name of that code.
        keys: The keys that `translate` reads.
        alternatives: Groups of further keys that it reads, of which a file sets one each.
        synonyms: Other spellings of keys.
        ours: The key for each of our own names that has one. Only overrides may use our names.
        renamed: Keys that the code no longer reads, and those that took their place.
        implied: Settings without which overriding a key would have no effect.
        lacking: Keys for physics that we lack: the values that leave it out, and what it is.
        harmless: Keys that cannot affect tensor spectra, or only their numerical accuracy.
        translate: Makes the run, given the settings and values for parameters of `Cosmology`
            that take the place of whatever those say.
    """

    name: str
    keys: tuple[str, ...]
    alternatives: tuple[tuple[str, ...], ...]
    synonyms: Mapping[str, str]
    ours: Mapping[str, str]
    renamed: Mapping[str, str]
    implied: Mapping[str, Mapping[str, str]]
    lacking: Mapping[str, tuple[tuple[float | str, ...], str]]
    harmless: re.Pattern[str]
    translate: Callable[["Settings", dict[str, float]], Run]

    @property
    def spellings(self) -> dict[str, str]:
        """The key that each accepted spelling stands for."""
        keys = [*self.keys, *(key for group in self.alternatives for key in group), *self.lacking]
        return {key: key for key in keys} | dict(self.synonyms)

    def matches(self, word: str) -> list[str]:
        """The keys that `word` may be: the one spelt so, or else those that differ in case."""
        spellings = self.spellings
        if word in spellings:
            return [spellings[word]]
        return sorted({key for other, key in spellings.items() if other.lower() == word.lower()})

    def knows(self, word: str) -> bool:
        return bool(self.matches(word) or self.harmless.fullmatch(word))


class Settings:
    """The settings of one file in a dialect. It keeps a record of what had to be assumed."""

    def __init__(self, dialect: Dialect, ini: Ini) -> None:
        self.dialect, self.path = dialect, ini.path
        self.overridden: set[str] = set()
        self._entries: dict[str, Entry] = {}
        self._defaults: dict[str, object] = {}
        self._notes: list[str] = []
        for stray in ini.strays:
            if dialect.matches(stray.key) and is_number(stray.text):
                raise InputError(f"{stray.where}: expected {stray.key} = {stray.text}, with '='.")
        unknown = [entry for entry in ini.entries.values() if entry.text and not self._add(entry)]
        if unknown:
            names = ", ".join(entry.key for entry in unknown)
            self.note(f"Ignored, since they are not known as keys of {dialect.name}: {names}.")

    def _key(self, entry: Entry) -> str | None:
        keys = self.dialect.matches(entry.key)
        if len(keys) > 1:
            raise entry.error(f"letter case matters here. Write {' or '.join(keys)}.")
        return keys[0] if keys else None

    def _add(self, entry: Entry) -> bool:
        """Take in a line of the file, and say whether its key is known."""
        if key := self._key(entry):
            if self._entries.setdefault(key, entry).text != entry.text:
                raise entry.error(f"already set in {self._entries[key].where}. Keep one.")
            if entry.key not in self.dialect.spellings:
                self.note(f"{entry.key} is read as {key}, though {self.dialect.name} ignores it.")
            return True
        if self.dialect.harmless.fullmatch(entry.key):
            return True
        close = difflib.get_close_matches(entry.key, self.dialect.spellings, 1, MISSPELT)
        hints = {**self.dialect.ours, **self.dialect.renamed}
        if meant := hints.get(entry.key) or next(iter(close), None):
            raise entry.error(f"{self.dialect.name} has no such key. Did you mean {meant!r}?")
        if entry.key.lower().startswith("omega") and entry.text.strip("0."):
            raise entry.error("tensorcl has no such component.")
        return False

    def override(self, entries: Iterable[Entry]) -> dict[str, Entry]:
        """Apply the overrides that have a key in this dialect, and return the others."""
        changes: dict[str, Entry] = {}
        others = []
        for entry in entries:
            own = native.spelling(entry.key)
            if key := self.dialect.ours.get(own or "") or self._key(entry):
                if changes.setdefault(key, entry).text != entry.text:
                    raise entry.error(f"{key} is already set to {changes[key].text}. Keep one.")
            elif own:
                others.append(entry)
            elif self.dialect.harmless.fullmatch(entry.key):
                self.note(f"{entry.key} has no effect in tensorcl.")
            else:
                raise native.unknown(entry, [*native.KEYS, *self.dialect.spellings])
        for key, entry in changes.items():
            for rival in next((group for group in self.dialect.alternatives if key in group), ()):
                self._entries.pop(rival, None)
            for other, text in self.dialect.implied.get(key, {}).items():
                self._entries[other] = Entry(other, text, entry.where)
        self._entries |= changes
        self.overridden |= changes.keys()
        return native.by_name(others)

    def refuse_what_we_lack(self) -> None:
        for key, (neutral, physics) in self.dialect.lacking.items():
            if (entry := self.get(key)) and not any(_equal(entry, value) for value in neutral):
                raise entry.error(f"tensorcl has no {physics}. It needs {key} = {neutral[0]}.")

    def get(self, key: str) -> Entry | None:
        return self._entries.get(key)

    def entry(self, key: str) -> Entry:
        if entry := self.get(key):
            return entry
        raise InputError(f"{self.path} does not set {key}, which {self.dialect.name} needs.")

    def one_of(self, *keys: str) -> tuple[str, Entry] | tuple[None, None]:
        """Which of some alternatives is set, and its entry."""
        found = [(key, self._entries[key]) for key in keys if key in self._entries]
        if len(found) > 1:
            raise found[1][1].error(f"{found[0][0]} is set too, in {found[0][1].where}. Keep one.")
        return found[0] if found else (None, None)

    def assume(self, key: str, value: T) -> T:
        """Record that `value` stands in for a key that is not set."""
        self._defaults[key] = float(f"{value:.8g}") if isinstance(value, float) else value
        return value

    def number(self, key: str, default: float | None = None, *, report: bool = True) -> float:
        if self.get(key) or default is None:
            return self.entry(key).number()
        return self.assume(key, default) if report else default

    def flag(self, key: str, default: bool) -> bool:
        return entry.flag() if (entry := self.get(key)) else default

    def word(self, key: str, default: str) -> str:
        return entry.text.lower() if (entry := self.get(key)) else default

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    @property
    def notes(self) -> tuple[str, ...]:
        assumed = ", ".join(f"{key} = {value}" for key, value in self._defaults.items())
        defaults = [f"Read in {self.dialect.name}'s terms, assuming {assumed}."] if assumed else []
        return (*defaults, *self._notes)


def _equal(entry: Entry, value: float | str) -> bool:
    if value in ("T", "F"):
        return entry.flag() == (value == "T")
    if isinstance(value, str):
        return entry.text.lower() == value.lower()
    values = [entry.number()] if is_number(entry.text) else entry.numbers()
    return all(number == value for number in values)
