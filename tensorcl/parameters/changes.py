"""Where a change by flat name goes: to a field, to an entry of an array, or into a part."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tensorcl.errors import InputError, unknown_name
from tensorcl.parameters import kinds
from tensorcl.parameters.limits import as_float64, as_number
from tensorcl.parameters.slots import Declared, Slot, entry_index, has_name, slots_of, why_idle


def changed_fields(whole: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The new value of each field that these changes reach. A shared name changes everywhere."""
    slots = slots_of(whole)
    field_of = {f.name: f.name for f in dataclasses.fields(whole)}
    field_of |= {slot.declaration.name: slot.field for slot in slots}
    fields = {field_of[name]: value for name, value in changes.items() if name in field_of}
    placed = {name for name in changes if name in field_of}

    nested: dict[str, dict[str, Any]] = {}
    for slot in slots:
        held = slot._replace(value=fields[slot.field]) if slot.field in fields else slot
        if kinds.is_absent(slot.declaration, held.value):
            fields[slot.field] = None
        elif own := _inside(held, changes):
            nested[slot.field] = own
            placed |= own.keys()
    unplaced = {name: value for name, value in changes.items() if name not in placed}

    for slot in slots:
        own = nested.get(slot.field, {})
        foreign = {n: x for n, x in unplaced.items() if kinds.belongs(slot.declaration, n)}
        placed |= foreign.keys()
        held = fields.get(slot.field, slot.value)
        if slot.declaration.kinds and isinstance(held, str):
            fields[slot.field] = _of_another_kind(slot, held, foreign | _inside(slot, changes))
            placed |= _inside(slot, changes).keys()
        elif foreign or (slot.declaration.kinds and _has_foreign_word(held, own)):
            fields[slot.field] = _of_another_kind(slot._replace(value=held), None, own | foreign)
        elif own and slot.declaration.form == "array":
            fields[slot.field] = _with_entries(slot._replace(value=held), own)
        elif own:
            fields[slot.field] = held.replace(**own)
    if unknown := [name for name in changes if name not in placed]:
        known = dict.fromkeys([*whole.values(), *field_of])
        raise unknown_name(f"{type(whole).__name__} parameter", unknown[0], known)
    return fields | _idle_fields(whole, fields)


def _inside(slot: Slot, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to names within what a field holds now."""
    if isinstance(slot.value, Declared):
        return {name: x for name, x in changes.items() if has_name(slot.value, name)}
    if slot.declaration.form == "array" and np.ndim(slot.value):
        return {name: x for name, x in changes.items() if entry_index(slot, name) is not None}
    return {}


def _has_foreign_word(part: Any, changes: Mapping[str, Any]) -> bool:
    """Whether a word such as "consistent" is given for a number of a part that cannot take it."""
    return any(
        declaration.form == "number"
        and isinstance(changes.get(declaration.name), str)
        and not declaration.absent
        for declaration in getattr(part, "DECLARED", {}).values()
    )


def _of_another_kind(slot: Slot, word: str | None, changes: Mapping[str, Any]) -> Any:
    """A part rebuilt as the kind that `word` or the new names call for, with what it had."""
    _, declaration, part = slot
    if part is not None and type(part) not in declaration.kinds.values():
        if word is None:
            name = next(name for name in changes if kinds.belongs(declaration, name))
            raise InputError(f"{name} is not a parameter of this {declaration.name}.")
        part = None
    had = {} if part is None else kinds.without_defaults(type(part), kinds.settings_of(part))
    if word is not None:
        kind = kinds.chosen_kind(declaration, word, changes)
        had = {name: value for name, value in had.items() if kinds.knows(kind, name)}
    settings = had | dict(changes)
    return kinds.built(kinds.chosen_kind(declaration, word, settings), settings)


def _with_entries(slot: Slot, entries: Mapping[str, Any]) -> Any:
    whole = as_number(slot.declaration.name, slot.value)
    indices = np.array([entry_index(slot, name) for name in entries])
    numbers = [as_float64(name, value) for name, value in entries.items()]
    if any(isinstance(x, jax.Array) for x in (whole, *numbers)):
        return jnp.asarray(whole).at[indices].set(jnp.array(numbers))
    whole[indices] = numbers  # as_number made a copy
    return whole


def _idle_fields(whole: Declared, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of the fields that new choices leave idle. Naming one of those is an error."""
    defaults = {}
    for field, declaration, _ in slots_of(whole):
        if declaration.only_with and (reason := why_idle(declaration, vars(whole) | dict(fields))):
            if fields.get(field, declaration.default) is not declaration.default:
                raise InputError(reason)
            defaults[field] = declaration.default
    return defaults
