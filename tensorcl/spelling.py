"""Tell a slip of the keyboard from the name of something else.

In cosmology one letter often makes another quantity: Omega_b and Omega_m, n_s and n_t. Likeness
alone would suggest the one for the other, so only slips that cannot have that effect count.
"""

import difflib
import re
from collections.abc import Iterable

# The shortest word in which each slip is believable. Below it, "wdm" would pass for "cdm".
SHORTEST_WITH_SWAP, SHORTEST_WITH_GAP, SHORTEST_WITH_WRONG_LETTER = 3, 5, 7
SUSPICIOUS = 0.8  # the share of letters in common, as difflib counts it: 4 of 5

_SEPARATORS = re.compile(r"[\s_.-]+")


def misspelt(name: str, known: Iterable[str]) -> str | None:
    """The one name among `known` that `name` is a misspelling of; None if there is none or many."""
    candidates = [other for other in known if not differ_by_h2(name, other)]
    for is_meant in (_same_letters, _one_slip_apart):
        if meant := [other for other in candidates if is_meant(name, other)]:
            agree = (_words(x) == _words(meant[0]) and not differ_by_h2(meant[0], x) for x in meant)
            return meant[0] if all(agree) else None
    return None


def resembles(name: str, known: Iterable[str]) -> bool:
    """Whether `name` is too like one of `known` to be passed over, whatever it may mean."""
    return bool(difflib.get_close_matches(name.lower(), map(str.lower, known), 1, SUSPICIOUS))


def differ_by_h2(first: str, second: str) -> bool:
    """Whether one name is an Omega and the other an omega, which is Omega h^2."""
    return {first[:5], second[:5]} == {"Omega", "omega"}


def _words(name: str) -> list[str]:
    abbreviated = re.sub(r"^omega_?([a-z]+)_?h2$", r"om\1h2", name.lower())
    return _SEPARATORS.split(abbreviated)


def _same_letters(name: str, other: str) -> bool:
    return "".join(_words(name)) == "".join(_words(other))


def _one_slip_apart(name: str, other: str) -> bool:
    typed, right = _words(name), _words(other)
    if len(typed) != len(right):
        return False
    wrong = [pair for pair in zip(typed, right, strict=True) if pair[0] != pair[1]]
    return len(wrong) == 1 and _is_slip(*wrong[0])


def _is_slip(typed: str, right: str) -> bool:
    """Whether two letters are swapped, one is missing or doubled, or one is wrong."""
    length = len(right)
    swapped = {right[:i] + right[i + 1] + right[i] + right[i + 2 :] for i in range(length - 1)}
    missing = {right[:i] + right[i + 1 :] for i in range(length)}
    doubled = {right[: i + 1] + right[i:] for i in range(length)}
    replaced = [(a, b) for a, b in zip(typed, right, strict=False) if a != b]
    one_wrong_letter = len(typed) == length and len(replaced) == 1 and replaced[0][1].isalpha()
    return (
        (length >= SHORTEST_WITH_SWAP and typed in swapped)
        or (length >= SHORTEST_WITH_GAP and typed in missing | doubled)
        or (length >= SHORTEST_WITH_WRONG_LETTER and one_wrong_letter)
    )
