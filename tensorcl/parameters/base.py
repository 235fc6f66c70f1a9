"""Immutable parameter objects, whose declared fields give them flat names and ranges."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError, unknown_name
from tensorcl.numerics.flattened import Flattened
from tensorcl.parameters.declarations import ANY, REQUIRED, Declaration, is_option
from tensorcl.parameters.limits import LARGEST as LARGEST
from tensorcl.parameters.limits import Limit as Limit
from tensorcl.parameters.limits import Scalar as Scalar
from tensorcl.parameters.limits import as_float64 as as_float64
from tensorcl.parameters.limits import as_number as as_number
from tensorcl.parameters.limits import is_traced as is_traced
from tensorcl.parameters.limits import require_float64 as require_float64
from tensorcl.parameters.limits import within as within

AnyParameters = TypeVar("AnyParameters", bound="Parameters")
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


class Parameters(eqx.Module):
    """A pytree whose fields are declared with `number`, `array`, `choice` and `part`.

    `DECLARED` has the declarations by field, and `RANGES` the range of each number.
    """

    DECLARED: ClassVar[dict[str, Declaration]] = {}
    RANGES: ClassVar[dict[str, tuple[float, float]]] = {}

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
        cls.RANGES = {field: d.range for field, d in declared.items() if d.form == "number"}

    # Methods are called through the class. Called through the instance, Equinox would wrap each
    # in a pytree, which costs more than the checks.
    def __post_init__(self) -> None:
        for slot in type(self)._slots(self):
            object.__setattr__(self, slot.field, _converted(slot))
        for slot in type(self)._slots(self):
            reason = _why_idle(slot.declaration, vars(self))
            if reason and not _is_default(slot):
                raise InputError(reason)
        _require_distinct_names(self)
        type(self).check(self)

    def values(self) -> dict[str, Scalar]:
        """Every number that can be set, varied or differentiated by, under its flat name."""
        named = {}
        for slot in acting_slots(self):
            if slot.holds_numbers and slot.declaration.form == "number":
                named[slot.declaration.name] = slot.value
            elif slot.holds_numbers and not slot.declaration.fixed:
                named |= {f"{slot.field}_{index}": x for index, x in enumerate(slot.value)}
        return named

    def replace(self, **changes: Any) -> Self:
        """A copy with fields changed, or any flat name of its arrays and of its parts."""
        return type(self)._rebuilt(self, _changed_fields(self, changes))

    def limits(self) -> Iterator[Limit]:
        """Every condition on the parameters."""
        for slot in type(self)._slots(self):
            if isinstance(slot.value, Parameters):
                yield from type(slot.value).limits(slot.value)
            elif slot.holds_numbers:
                yield slot.declaration.limit(slot.value)

    def check(self) -> None:
        """Raise `InputError` if a concrete parameter is out of range."""
        for limit in type(self).limits(self):
            limit.check()

    def nan_unless_in_range(self) -> Float[Array, ""]:
        """1 if every parameter is in range, else NaN: the form of `check` that can be traced."""
        holds = jnp.array([jnp.all(limit.holds(limit.value)) for limit in self.limits()], bool)
        return jnp.where(holds.all(), 1.0, jnp.nan)

    def _slots(self) -> list[Slot]:
        return [Slot(field, d, getattr(self, field)) for field, d in self.DECLARED.items()]

    def _rebuilt(self, fields: Mapping[str, Any]) -> Self:
        return dataclasses.replace(self, **fields)


class Function(Parameters):
    """A JAX function with named parameters of its own, which then work like any other.

    `Function(f, {"height": 0.1})(x)` is `f(x, height=0.1)`. Keep one `f` and vary its parameters:
    each new function is compiled anew.

    Attributes:
        function: Any JAX function, or a callable pytree.
        parameters: Its keyword arguments, each one number.
        ranges: The lowest and highest value of those that have any, by name.
    """

    function: Any
    parameters: Mapping[str, Scalar] = eqx.field(default_factory=dict)
    ranges: Any = eqx.field(default=(), static=True)

    def __post_init__(self) -> None:
        if not isinstance(self.function, Flattened):
            if not callable(self.function):
                raise InputError(f"Function needs a function, not {type(self.function).__name__}.")
            object.__setattr__(self, "function", Flattened.of(self.function))
        ranges = []
        for name, (low, high) in dict(self.ranges).items():
            if name not in self.parameters:
                raise unknown_name("parameter of the function", name, self.parameters)
            ranges.append((name, (max(float(low), -LARGEST), min(float(high), LARGEST))))
        numbers = {name: as_number(name, x) for name, x in sorted(self.parameters.items())}
        object.__setattr__(self, "parameters", numbers)
        object.__setattr__(self, "ranges", tuple(ranges))
        type(self).check(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.function.tree()(*arguments, **self.parameters)

    def _slots(self) -> list[Slot]:
        ranges = dict(self.ranges)
        return [
            Slot(name, Declaration("number", range=ranges.get(name, ANY), name=name), value)
            for name, value in self.parameters.items()
        ]

    def _rebuilt(self, fields: Mapping[str, Any]) -> Self:
        numbers = {name: fields.get(name, x) for name, x in self.parameters.items()}
        others = {name: x for name, x in fields.items() if name not in numbers}
        return dataclasses.replace(self, **{"parameters": numbers} | others)


def _converted(slot: Slot) -> Any:
    """What a field holds, in its one internal form."""
    _, declaration, value = slot
    if declaration.form == "choice":
        return declaration.chosen(value)
    if not slot.holds_numbers:
        is_bare = callable(value) and not isinstance(value, Parameters)
        return Function(value) if declaration.or_function and is_bare else value
    numbers = as_number(declaration.name, value)
    if declaration.form == "array" and np.ndim(numbers) != 1:
        raise InputError(
            f"{declaration.name} must be a list of numbers, but has shape {np.shape(numbers)}."
        )
    return numbers


def _why_idle(declaration: Declaration, fields: Mapping[str, Any]) -> str:
    """Why a field has no effect beside these others; empty if it has one."""
    for other, options in declaration.only_with.items():
        if not any(is_option(fields[other], option) for option in options):
            if options == (None,):
                return f"{declaration.name} has no effect once {other} is given. Keep one."
            wanted = " or ".join(map(repr, options))
            return f"{declaration.name} has no effect unless {other} is {wanted}."
    return ""


def _is_default(slot: Slot) -> bool:
    """Whether a field is as if it had not been given. A traced value cannot be told from that."""
    default, value = slot.declaration.default, slot.value
    if default is None or value is None:
        return value is default
    if slot.holds_numbers:
        return is_traced(value) or bool(np.all(np.asarray(value) == default))
    return any(map(is_traced, jax.tree.leaves(value))) or bool(value == default)


def _require_distinct_names(whole: Parameters) -> None:
    """A user's function must not take a name that stands for something else."""
    if not any(isinstance(slot.value, Parameters) for slot in type(whole)._slots(whole)):
        return
    owners: dict[str, Parameters] = {}
    for owner in parts_of(whole):
        for slot in type(owner)._slots(owner):
            first = owners.setdefault(slot.declaration.name, owner)
            if isinstance(first, Function) != isinstance(owner, Function):
                raise InputError(
                    f"A function has a parameter {slot.declaration.name!r}, and that name is "
                    "taken. Rename it."
                )


def parts_of(whole: Parameters) -> Iterator[Parameters]:
    """An object, and all that are nested in its declared fields."""
    yield whole
    for slot in type(whole)._slots(whole):
        if isinstance(slot.value, Parameters):
            yield from parts_of(slot.value)


def acting_slots(whole: Parameters) -> Iterator[Slot]:
    """The fields of an object and of its parts, without those that its choices leave idle."""
    for slot in type(whole)._slots(whole):
        if not _why_idle(slot.declaration, vars(whole)):
            yield slot
            if isinstance(slot.value, Parameters):
                yield from acting_slots(slot.value)


def idle_names(whole: Parameters) -> dict[str, str]:
    """The declared names that have no effect on this object, each with the reason."""
    reasons = {
        slot.declaration.name: _why_idle(slot.declaration, vars(owner))
        for owner in parts_of(whole)
        for slot in type(owner)._slots(owner)
    }
    return {name: reason for name, reason in reasons.items() if reason}


def declarations(whole: Parameters) -> dict[str, Declaration]:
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


def _entry_index(slot: Slot, name: str) -> int | None:
    """Which entry of the slot's array has this name, if any."""
    stem, index = numbered(name) or ("", 0)
    is_array = slot.declaration.form == "array" and not slot.declaration.fixed
    if is_array and stem == slot.field and slot.holds_numbers and index < len(slot.value):
        return index
    return None


def has_name(whole: Any, name: str) -> bool:
    """Whether `name` is a flat name in `whole`: of a field, an entry of an array, or a part's."""
    return isinstance(whole, Parameters) and any(
        name == slot.declaration.name or _entry_index(slot, name) is not None
        for owner in parts_of(whole)
        for slot in type(owner)._slots(owner)
    )


def _changed_fields(whole: Parameters, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The new value of each field that these changes reach. A shared name changes everywhere."""
    slots = type(whole)._slots(whole)
    field_of = {f.name: f.name for f in dataclasses.fields(whole) if not f.name.startswith("_")}
    field_of |= {slot.declaration.name: slot.field for slot in slots}
    fields = {field_of[name]: value for name, value in changes.items() if name in field_of}
    unplaced = [name for name in changes if name not in field_of]

    for slot in slots:
        if slot.field in fields:
            slot = slot._replace(value=_converted(slot._replace(value=fields[slot.field])))
        if isinstance(slot.value, Parameters):
            own = {name: x for name, x in changes.items() if has_name(slot.value, name)}
            changed = slot.value.replace(**own) if own else None
        elif slot.declaration.form == "array":
            own = {name: x for name, x in changes.items() if _entry_index(slot, name) is not None}
            changed = _with_entries(slot, own) if own else None
        else:
            continue
        if own:
            fields[slot.field] = changed
            unplaced = [name for name in unplaced if name not in own]
    if unplaced:
        known = dict.fromkeys([*type(whole).values(whole), *field_of])
        raise unknown_name(f"{type(whole).__name__} parameter", unplaced[0], known)

    # A field that a new choice leaves idle returns to its default, unless it is named too.
    for slot in slots:
        if reason := _why_idle(slot.declaration, vars(whole) | fields):
            if slot.field in fields and fields[slot.field] is not slot.declaration.default:
                raise InputError(reason)
            fields[slot.field] = slot.declaration.default
    return fields


def _with_entries(slot: Slot, entries: Mapping[str, Any]) -> Any:
    indices = np.array([_entry_index(slot, name) for name in entries])
    numbers = [as_float64(name, value) for name, value in entries.items()]
    if any(isinstance(x, jax.Array) for x in (slot.value, *numbers)):
        return jnp.asarray(slot.value).at[indices].set(jnp.array(numbers))
    changed = np.array(slot.value)
    changed[indices] = numbers
    return changed


def prepared(parameters: AnyParameters) -> AnyParameters:
    """`parameters`, checked again (pytree operations skip the constructor) and in float64."""
    require_float64()
    _require_single_numbers(parameters)
    parameters = jax.tree.map(_in_float64, parameters)
    type(parameters).check(parameters)
    return parameters


def _require_single_numbers(whole: Parameters) -> None:
    for slot in type(whole)._slots(whole):
        is_number = slot.declaration.form == "number" and not isinstance(slot.value, float)
        if is_number and slot.holds_numbers:
            as_float64(slot.declaration.name, slot.value)
    for value in vars(whole).values():
        if isinstance(value, Parameters):
            _require_single_numbers(value)


def _in_float64(leaf: Any) -> Any:
    """A leaf in the one type that compiled functions see. Arrays of indices stay as they are."""
    if isinstance(leaf, float | int):
        return np.float64(leaf)
    if not eqx.is_inexact_array(leaf) or jnp.iscomplexobj(leaf):
        return leaf
    is_ready = leaf.dtype == np.float64 and not getattr(leaf, "weak_type", False)
    return leaf if is_ready else leaf.astype(np.float64)
