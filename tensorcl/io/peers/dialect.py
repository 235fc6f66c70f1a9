"""The vocabulary of another code's parameter files."""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from tensorcl.parameters.run import Run
from tensorcl.spelling import differ_by_h2

if TYPE_CHECKING:
    from tensorcl.io.peers.settings import Settings


class Lacking(NamedTuple):
    """Physics that tensorcl lacks, and the values of a key that leave it out."""

    physics: str
    neutral: tuple[float | str, ...] = (0,)


class Detail(NamedTuple):
    """A key that acts only if one of some others switches its physics on.

    Attributes:
        switches: Those other keys.
        neutral: The value at which it would do nothing even then.
    """

    switches: tuple[str, ...]
    neutral: float = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Dialect:
    """What the keys of another code mean for tensor spectra.

    Attributes:
        name: The name of that code.
        keys: The keys that `translate` reads.
        alternatives: Groups of further keys that it reads, of which a file sets one each.
        synonyms: Other spellings of keys, mostly those of earlier releases.
        ours: The key for each of our own names that has one. Only overrides may use our names.
        implied: Settings without which overriding a key would have no effect.
        lacking: Keys for physics that we lack.
        details: Keys that need a switch.
        harmless: Keys that need not act: they concern scalars, output or numerical accuracy.
        translate: Makes the run, given the settings and the fields of `Cosmology` that take the
            place of whatever those say.
    """

    name: str
    keys: tuple[str, ...]
    alternatives: tuple[tuple[str, ...], ...]
    synonyms: Mapping[str, str]
    ours: Mapping[str, str]
    implied: Mapping[str, Mapping[str, str]]
    lacking: Mapping[str, Lacking]
    details: Mapping[str, Detail]
    harmless: frozenset[str]
    translate: Callable[["Settings", dict[str, Any]], Run]

    @functools.cached_property
    def spellings(self) -> dict[str, str]:
        """The key that each accepted spelling stands for."""
        keys = [*self.keys, *(key for group in self.alternatives for key in group), *self.lacking]
        return {key: key for key in keys} | dict(self.synonyms)

    def matches(self, word: str) -> list[str]:
        """The keys that `word` may be: the one spelt so, or else those that differ in case."""
        if word in self.spellings:
            return [self.spellings[word]]
        similar = (other for other in self.spellings if other.lower() == word.lower())
        return sorted({self.spellings[other] for other in similar if not differ_by_h2(word, other)})

    def rivals(self, key: str) -> tuple[str, ...]:
        """The group of alternatives that a key is in, if any."""
        return next((group for group in self.alternatives if key in group), ())

    def is_harmless(self, word: str) -> bool:
        return re.sub(r"\(\d+\)$", "", word).lower() in self.harmless

    def knows(self, word: str) -> bool:
        return bool(self.matches(word)) or word in self.details or self.is_harmless(word)


def listed(text: str) -> list[str]:
    """The keys in a list for people to read.

    Commas and line ends part them, and `#` begins a comment. Square brackets hold alternatives:
    `tol_[a b]` is `tol_a, tol_b`, `k[ 2]` is `k, k2`, and among them `~` is a space.
    """
    items = re.split(r"[,\n]", re.sub(r"#.*", "", text))
    return [key for item in items if item.strip() for key in _expanded(item.strip())]


def _expanded(item: str) -> list[str]:
    if not (bracket := re.search(r"\[(.*?)\]", item)):
        return [item]
    before, after = item[: bracket.start()], item[bracket.end() :]
    words = (word.replace("~", " ") for word in bracket[1].split(" "))
    return [key for word in words for key in _expanded(before + word + after)]
