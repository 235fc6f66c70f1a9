"""The declared fields of an object and of its parts, and the flat names that they go by."""

import dataclasses
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import equinox as eqx

from tensorcl.parameters.declarations import REQUIRED, Declaration, is_option

_NUMBERED = re.compile(r"(.+)_(0|[1-9][0-9]{0,8})")


class Slot(NamedTuple):
    """A declared field of one object, with what it holds."""

    field: str
    declaration: Declaration
    value: Any

    @property
    def holds_numbers(self) -> bool:
        """False for a choice, a part, a function, and an optional field that is not given."""
        declaration = self.declaration
        absent = self.value is None and declaration.default is None
        replaced = declaration.or_function and callable(self.value)
        return declaration.form in ("number", "array") and not absent and not replaced


class Declared(eqx.Module):
    """A pytree that collects the declarations of its fields.

    `DECLARED` has the declarations by field, and `RANGES` the range of each number.
    """

    DECLARED: ClassVar[dict[str, Declaration]] = {}
    RANGES: ClassVar[dict[str, tuple[float, float]]] = {}
    _NAMES: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        declared = dict(cls.DECLARED)
        for field, value in vars(cls).items():
            if isinstance(value, dataclasses.Field) and "declaration" in value.metadata:
                declaration = value.metadata["declaration"]
                declared[field] = dataclasses.replace(declaration, name=declaration.name or field)
        for field, span in vars(cls).get("RANGES", {}).items():  # a subclass may list its own
            plain = Declaration("number", getattr(cls, field, REQUIRED), name=field)
            declared[field] = dataclasses.replace(declared.get(field, plain), range=span)
        cls.DECLARED = declared
        cls._NAMES = frozenset(declaration.name for declaration in declared.values())
        cls.RANGES = {field: d.range for field, d in declared.items() if d.form == "number"}

    def _slots(self) -> list[Slot]:
        held = vars(self)  # several times quicker than an attribute of an Equinox module
        return [Slot(field, d, held[field]) for field, d in type(self).DECLARED.items()]

    def _names(self) -> Collection[str]:
        return self._NAMES


def slots_of(whole: Declared) -> list[Slot]:
    """The object's own declared fields."""
    return type(whole)._slots(whole)


def why_idle(declaration: Declaration, fields: Mapping[str, Any]) -> str:
    """Why a field has no effect beside these others; empty if it has one."""
    for other, options in declaration.only_with.items():
        if not any(is_option(fields[other], option) for option in options):
            if options == (None,):
                return f"{declaration.name} has no effect once {other} is given. Keep one."
            wanted = " or ".join(map(repr, options))
            return f"{declaration.name} has no effect unless {other} is {wanted}."
    return ""


def parts_of(whole: Declared) -> Iterator[Declared]:
    """An object, and all that are nested in its declared fields."""
    yield whole
    for field, held in vars(whole).items():
        if isinstance(held, Declared) and field in type(whole).DECLARED:
            yield from parts_of(held)


def acting_slots(whole: Declared) -> Iterator[Slot]:
    """The fields of an object and of its parts, without those that its choices leave idle."""
    for slot in slots_of(whole):
        if not why_idle(slot.declaration, vars(whole)):
            yield slot
            if isinstance(slot.value, Declared):
                yield from acting_slots(slot.value)


def idle_names(whole: Declared) -> dict[str, str]:
    """The declared names that have no effect on this object, each with the reason."""
    reasons = {
        slot.declaration.name: why_idle(slot.declaration, vars(owner))
        for owner in parts_of(whole)
        for slot in slots_of(owner)
    }
    return {name: reason for name, reason in reasons.items() if reason}


def declarations(whole: Declared) -> dict[str, Declaration]:
    """The declaration of each name in `whole.values()`."""
    named = {}
    for slot in acting_slots(whole):
        if slot.holds_numbers and slot.declaration.form == "number":
            named[slot.declaration.name] = slot.declaration
        elif slot.holds_numbers and not slot.declaration.fixed:
            entries = (slot.declaration.entry(i, slot.field) for i in range(len(slot.value)))
            named |= {entry.name: entry for entry in entries}
    return named


def numbered(name: str) -> tuple[str, int] | None:
    """The array and the index that a name such as r_2 would stand for."""
    match = _NUMBERED.fullmatch(name)
    return (match[1], int(match[2])) if match else None


def entry_index(slot: Slot, name: str) -> int | None:
    """Which entry of the slot's array has this name, if any."""
    stem, index = numbered(name) or ("", 0)
    is_array = slot.declaration.form == "array" and not slot.declaration.fixed
    if is_array and stem == slot.field and slot.holds_numbers and index < len(slot.value):
        return index
    return None


def has_name(whole: Any, name: str) -> bool:
    """Whether `name` is a flat name in `whole`: of a field, an entry of an array, or a part's."""
    if not isinstance(whole, Declared):
        return False
    owners = list(parts_of(whole))
    if any(name in type(owner)._names(owner) for owner in owners):
        return True
    slots = (slot for owner in owners for slot in slots_of(owner))
    return numbered(name) is not None and any(entry_index(slot, name) is not None for slot in slots)


def switched_off(whole: Declared, varying: Collection[str] = ()) -> dict[str, str]:
    """The names that have no effect because some amount stays 0, each with the reason."""
    slots = list(acting_slots(whole))
    zero = {s.declaration.name for s in slots if isinstance(s.value, float) and s.value == 0}
    return {
        declaration.name: f"{declaration.name} has no effect while {amount} = 0."
        for _, declaration, _ in slots
        for amount in declaration.off_with
        if amount in zero and amount not in varying
    }
