"""Numbers as users give them: their conversion to float64, and the ranges they must lie in."""

from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tensorcl.errors import InputError

Scalar: TypeAlias = float | Array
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
    if isinstance(value, list | tuple) and any(map(is_traced, value)):
        return jnp.array(value, float)
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a real number, not {value!r}.")
    return array.astype(float) if array.ndim else float(array)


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
