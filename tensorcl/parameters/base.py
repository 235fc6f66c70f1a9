"""Immutable parameter objects that know their supported ranges."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError, unknown_name

Scalar: TypeAlias = float | Array
AnyParameters = TypeVar("AnyParameters", bound="Parameters")
LARGEST = float(np.finfo(float).max)


class Limit(NamedTuple):
    """The closed range that a parameter, or a combination of parameters, must lie in."""

    name: str
    value: Any
    low: float
    high: float
    advice: str = ""
    zero_allowed: bool = False

    def holds(self, value: Any) -> Any:
        return (value >= self.low) & (value <= self.high) | (self.zero_allowed & (value == 0))

    def check(self) -> None:
        """Raise `InputError` for a concrete value out of range. A traced value passes."""
        if is_traced(self.value) or (isinstance(self.value, float) and self.holds(self.value)):
            return
        value = np.asarray(self.value)
        outside = value[~self.holds(value)]
        if outside.size:
            span = "any finite number" if self.high == LARGEST else f"{self.low:g} to {self.high:g}"
            zero = ", or exactly 0" if self.zero_allowed else ""
            message = f"{self.name} = {outside[0]:.10g} is outside the supported range, {span}"
            raise InputError(f"{message}{zero}. {self.advice}".strip())


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def as_number(name: str, value: Any) -> Any:
    """`value` as a float or an array of floats, so that 70 and 70.0 share one compiled program."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, jax.Array):
        return value if jnp.issubdtype(value.dtype, jnp.inexact) else value.astype(float)
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a real number, not {value!r}.")
    return array.astype(float) if array.ndim else float(array)


class Parameters(eqx.Module):
    """A pytree of named numbers. `RANGES` lists them, each with its supported range."""

    RANGES: ClassVar[dict[str, tuple[float, float]]] = {}

    # The checks call methods through the class. Called through the instance, Equinox would wrap
    # each in a pytree, which costs more than the check.
    def __post_init__(self) -> None:
        for name, value in type(self).values(self).items():
            object.__setattr__(self, name, as_number(name, value))
        type(self).check(self)

    def values(self) -> dict[str, Scalar]:
        """The numerical parameters, by name."""
        values = {name: getattr(self, name) for name in self.RANGES}
        optional = {field.name for field in dataclasses.fields(self) if field.default is None}
        return {k: v for k, v in values.items() if v is not None or k not in optional}

    def replace(self, **changes: Any) -> Self:
        """A copy with the named parameters changed."""
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                raise unknown_name(f"{type(self).__name__} parameter", name, names)
        return dataclasses.replace(self, **changes)

    def limits(self) -> Iterator[Limit]:
        """Every condition on the parameters."""
        for name, value in type(self).values(self).items():
            yield Limit(name, value, *self.RANGES[name])

    def check(self) -> None:
        """Raise `InputError` if a concrete parameter is out of range."""
        for limit in type(self).limits(self):
            limit.check()

    def nan_unless_in_range(self) -> Float[Array, ""]:
        """1 if every parameter is in range, else NaN: the form of `check` that can be traced."""
        holds = jnp.array([jnp.all(limit.holds(limit.value)) for limit in self.limits()])
        return jnp.where(holds.all(), 1.0, jnp.nan)


def require_float64() -> None:
    if not jax.config.read("jax_enable_x64"):
        raise InputError(
            "tensorcl needs float64, which is turned off in JAX. Set JAX_ENABLE_X64=1 or unset it, "
            'or call jax.config.update("jax_enable_x64", True).'
        )


def as_float64(name: str, value: Any) -> Any:
    """One number, in the one type that compiled functions see, so that none is compiled twice."""
    value = as_number(name, value)
    if np.ndim(value):
        raise InputError(
            f"{name} must be one number, but has shape {np.shape(value)}. "
            "For many values, use jax.vmap or tensorcl.batch."
        )
    if not isinstance(value, jax.Array):
        return np.float64(value)
    return value.astype(np.float64) if value.weak_type or value.dtype != np.float64 else value


def within(name: str, value: Any, low: Any, high: Any, advice: str = "") -> Array:
    """`value` as an array. If it is out of range: an error, or NaN if anything is traced."""
    require_float64()
    limit = Limit(name, as_number(name, value), low, high, advice)
    if not (is_traced(low) or is_traced(high)):
        limit._replace(low=float(low), high=float(high)).check()
    return limit.value * jnp.where(limit.holds(limit.value), 1.0, jnp.nan)


def prepared(parameters: AnyParameters) -> AnyParameters:
    """`parameters`, checked again (pytree operations skip the constructor) and in float64."""
    require_float64()
    parameters = jax.tree.map_with_path(lambda path, x: as_float64(path[-1].name, x), parameters)
    type(parameters).check(parameters)
    return parameters
