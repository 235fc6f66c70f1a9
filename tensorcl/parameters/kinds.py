"""From an object to flat settings, and back: which kind of each part the settings describe."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

from tensorcl.errors import InputError, unknown_name
from tensorcl.parameters.declarations import REQUIRED, Declaration
from tensorcl.parameters.slots import Declared, Slot, numbered, slots_of, why_idle

FUNCTION = "function"  # the setting of a field that holds what no file can


@functools.cache
def _all_declared(kind: Any) -> tuple[tuple[str, Declaration], ...]:
    """The fields of a class and of every kind of its parts."""
    own = tuple(kind.DECLARED.items())
    inner = (each for _, declaration in own for each in declaration.kinds.values())
    return own + tuple(pair for each in inner for pair in _all_declared(each))


@functools.cache
def catalogue(kind: Any) -> dict[str, Declaration]:
    """Every flat name that a class can have, but for the numbered entries of arrays."""
    names: dict[str, Declaration] = {}
    for _, declaration in _all_declared(kind):
        names.setdefault(declaration.name, declaration)
    return names


@functools.cache
def arrays(kind: Any) -> dict[str, Declaration]:
    """Every array that a class can have, by the stem of the names of its entries."""
    return {stem: d for stem, d in _all_declared(kind) if d.form == "array" and not d.fixed}


def meanings(kind: Any, name: str) -> list[Declaration]:
    """Every declaration of a name in a class. Kinds may differ: r is a number, or a row of bins."""
    found = [declaration for _, declaration in _all_declared(kind) if declaration.name == name]
    stem, index = numbered(name) or ("", 0)
    return found or ([arrays(kind)[stem].entry(index, stem)] if stem in arrays(kind) else [])


def knows(kind: Any, name: str) -> bool:
    """Whether some object of this class has the flat name."""
    return name in catalogue(kind) or (numbered(name) or ("",))[0] in arrays(kind)


def belongs(part: Declaration, name: str) -> bool:
    """Whether some kind of a part has the flat name."""
    return any(knows(kind, name) for kind in part.kinds.values())


def settings_of(whole: Declared) -> dict[str, Any]:
    """The numbers, arrays and choices that act, by flat name. `built` makes the object of them."""
    settings: dict[str, Any] = {}
    is_marked = False  # one word such as "consistent" is enough to choose the class
    for slot in slots_of(whole):
        _, declaration, value = slot
        if why_idle(declaration, vars(whole)):
            continue
        if value is None and declaration.absent and not is_marked:
            settings[declaration.name], is_marked = declaration.absent, True
        elif slot.holds_numbers or (declaration.form == "choice" and value is not None):
            settings[declaration.name] = value
        elif value is not None:
            settings |= _settings_of_part(slot)
    return settings


def _settings_of_part(slot: Slot) -> dict[str, Any]:
    _, declaration, part = slot
    inner = settings_of(part) if isinstance(part, Declared) else {}
    words = {kind: word for word, kind in declaration.kinds.items()}
    if type(part) not in words:
        return {declaration.name: FUNCTION} | inner
    is_implied = bool(inner) and _first_fit(declaration, inner) is type(part)
    return inner if is_implied else {declaration.name: words[type(part)]} | inner


def without_defaults(kind: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a class would not assume by itself."""

    def is_default(name: str, value: Any) -> bool:
        default = catalogue(kind)[name].default if name in catalogue(kind) else REQUIRED
        return isinstance(value, float | int | str) and value == default

    return {name: value for name, value in settings.items() if not is_default(name, value)}


def built(kind: Any, settings: Mapping[str, Any]) -> Any:
    """The object of a class that flat settings describe, with defaults for the rest."""
    fields: dict[str, Any] = {}
    rest = dict(settings)
    for field, declaration in kind.DECLARED.items():
        given = settings.get(declaration.name)
        inner = {name: x for name, x in settings.items() if belongs(declaration, name)}
        is_wanted = inner or declaration.default is REQUIRED
        if declaration.kinds and (isinstance(given, str) or (given is None and is_wanted)):
            fields[field] = built(chosen_kind(declaration, given, inner), inner)
            rest = {name: x for name, x in rest.items() if name not in inner}
        elif declaration.name in settings:
            fields[field] = None if is_absent(declaration, given) else given
        elif declaration.default is REQUIRED:
            raise InputError(f"{declaration.name} has no default. Give it{_as_in(declaration)}.")
        rest.pop(declaration.name, None)
    whole = kind(**fields)
    return whole.replace(**rest) if rest else whole  # the numbered entries of arrays


def is_absent(declaration: Declaration, value: Any) -> bool:
    return isinstance(value, str) and value == declaration.absent != ""


def chosen_kind(part: Declaration, word: str | None, settings: Mapping[str, Any]) -> Any:
    """The kind of a part that `word` names, or else the first that has all of the settings."""
    if word is not None:
        if word not in part.kinds:
            raise unknown_name(part.name, word, part.kinds)
        if strays := [name for name in settings if not knows(part.kinds[word], name)]:
            raise InputError(f"{strays[0]} has no effect with {part.name} = {word}. Leave it out.")
        return part.kinds[word]
    if kind := _first_fit(part, settings):
        return kind
    raise InputError(_conflict(part, settings))


def _first_fit(part: Declaration, settings: Mapping[str, Any]) -> Any:
    return next((kind for kind in part.kinds.values() if _fits(kind, settings)), None)


def _fits(kind: Any, settings: Mapping[str, Any]) -> bool:
    if not all(knows(kind, name) for name in settings):
        return False
    own = {declaration.name: declaration for declaration in kind.DECLARED.values()}
    for declaration in own.values():
        inner = {name: x for name, x in settings.items() if belongs(declaration, name)}
        if inner and declaration.name not in settings and not _first_fit(declaration, inner):
            return False
    in_words = [
        is_absent(own[name], value)
        for name, value in settings.items()
        if name in own and own[name].form == "number" and isinstance(value, str)
    ]
    needs_word = any(declaration.absent for declaration in own.values())
    return all(in_words) and bool(in_words) == needs_word


def _conflict(part: Declaration, settings: Mapping[str, Any]) -> str:
    """Why no kind of a part has all of these settings."""
    kinds = part.kinds.values()
    for name in settings:
        others = {other: x for other, x in settings.items() if other != name}
        hints = [d.hint for kind in kinds for d in meanings(kind, name) if d.hint]
        if hints and _first_fit(part, others):
            return f"{name} has no effect here. {hints[0]}"
    for name in settings:
        partners = [kind for kind in kinds if knows(kind, name)]
        for other in settings:
            if not any(knows(kind, other) for kind in partners):
                return f"{name} and {other} belong to different kinds of {part.name}. Keep one."
    return f"No kind of {part.name} has all of {_listed(settings)}. Leave some out."


def _listed(names: Iterable[str]) -> str:
    return ", ".join(names)


def _as_in(declaration: Declaration) -> str:
    example = declaration.example
    if example is None:
        return ""
    text = f"[{_listed(map(str, example))}]" if declaration.form == "array" else example
    return f", as in {declaration.name}={text}"
