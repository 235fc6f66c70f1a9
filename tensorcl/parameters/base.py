"""Immutable parameter objects, whose declared fields give them flat names and ranges."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError, unknown_name
from tensorcl.numerics.flattened import Flattened
from tensorcl.parameters.changes import changed_fields
from tensorcl.parameters.declarations import ANY, Declaration
from tensorcl.parameters.limits import LARGEST as LARGEST
from tensorcl.parameters.limits import Limit as Limit
from tensorcl.parameters.limits import Scalar as Scalar
from tensorcl.parameters.limits import as_float64 as as_float64
from tensorcl.parameters.limits import as_number as as_number
from tensorcl.parameters.limits import is_traced as is_traced
from tensorcl.parameters.limits import require_float64 as require_float64
from tensorcl.parameters.limits import within as within
from tensorcl.parameters.slots import Declared, Slot, acting_slots, parts_of, slots_of, why_idle

AnyParameters = TypeVar("AnyParameters", bound="Parameters")


class Parameters(Declared):
    """A pytree of checked parameters, declared with `number`, `array`, `choice` and `part`."""

    # Methods are called through the class. Called through the instance, Equinox would wrap each
    # in a pytree, which costs more than the checks.
    def __post_init__(self) -> None:
        for slot in slots_of(self):
            if type(slot.value) is not float or slot.declaration.form != "number":
                object.__setattr__(self, slot.field, _converted(slot))
        for slot in slots_of(self):
            conditions = slot.declaration.only_with
            reason = why_idle(slot.declaration, vars(self)) if conditions else ""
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
        """A copy with fields changed, or any flat name of its arrays and of its parts.

        A name that only another kind of some part has turns that part into that kind.
        """
        return type(self)._rebuilt(self, changed_fields(self, changes))

    def limits(self) -> Iterator[Limit]:
        """Every condition on the parameters."""
        for slot in slots_of(self):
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

    def _names(self) -> Collection[str]:
        return self.parameters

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
    if declaration.form == "array" and np.ndim(numbers) == 0:
        return np.atleast_1d(numbers) if isinstance(numbers, float) else numbers[None]
    if declaration.form == "array" and np.ndim(numbers) != 1:
        raise InputError(
            f"{declaration.name} must be a list of numbers, but has shape {np.shape(numbers)}."
        )
    return numbers


def _is_default(slot: Slot) -> bool:
    """Whether a field is as if it had not been given. A traced value cannot be told from that."""
    default, value = slot.declaration.default, slot.value
    if default is None or value is None:
        return value is default
    if isinstance(value, float):
        return value == default
    if slot.holds_numbers:
        return is_traced(value) or bool(np.all(np.asarray(value) == default))
    return any(map(is_traced, jax.tree.leaves(value))) or bool(value == default)


def _require_distinct_names(whole: Parameters) -> None:
    """A user's function must not take a name that stands for something else."""
    if not any(isinstance(owner, Function) for owner in parts_of(whole)):
        return
    owners: dict[str, Declared] = {}
    for owner in parts_of(whole):
        for slot in slots_of(owner):
            first = owners.setdefault(slot.declaration.name, owner)
            if isinstance(first, Function) != isinstance(owner, Function):
                raise InputError(
                    f"A function has a parameter {slot.declaration.name!r}, and that name is "
                    "taken. Rename it."
                )


def prepared(parameters: AnyParameters) -> AnyParameters:
    """`parameters`, checked again (pytree operations skip the constructor) and in float64."""
    require_float64()
    _require_single_numbers(parameters)
    parameters = jax.tree.map(_in_float64, parameters)
    type(parameters).check(parameters)
    return parameters


def _require_single_numbers(whole: Parameters) -> None:
    for slot in slots_of(whole):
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
