"""What a response does not follow, and how users are told, also from inside JAX transformations."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from tensorcl.inference.notes import warn
from tensorcl.inference.response.model import Response
from tensorcl.inference.response.settings import Settings, camb_can_vary, default_settings
from tensorcl.parameters.base import is_traced

ROUND_OFF = 1e-9  # a value within this share of a limit has not passed it


def notes_on(response: Response, settings: Settings, free: Collection[str] = ()) -> tuple[str, ...]:
    """The warnings for concrete settings, or arrays of them, of which those named are to vary."""
    flags = {name: flag for name, flag in _flags(response, settings).items() if not is_traced(flag)}
    flags |= {name: True for name in _lacking(response, settings) if name in free}
    return _worded(response, flags) + response.notes


def watched(response: Response, settings: Settings, spectra: Array) -> Array:
    """The spectra, after a warning for whatever they do not follow.

    A traced setting has a value only when the program runs, so that warning comes from a callback.
    """
    warn(notes_on(response, settings))
    lacking = _lacking(response, settings)
    if numbers := {name: settings[name] for name in lacking if is_traced(settings[name])}:
        spectra += _zero_that_warns_if_differentiated(numbers)
    traced = {name: flag for name, flag in _flags(response, settings).items() if is_traced(flag)}
    if not traced:
        return spectra

    def tell(flags: Array) -> np.ndarray:
        by_name = np.moveaxis(np.asarray(flags), -1, 0)  # under vmap there are more axes
        warn(_worded(response, dict(zip(traced, by_name, strict=True))))
        return np.zeros(flags.shape[:-1])

    zero = jax.ShapeDtypeStruct((), np.float64)
    call_back = functools.partial(jax.pure_callback, tell, zero, vmap_method="expand_dims")
    flags = jnp.stack(list(traced.values()))
    return spectra + jax.lax.cond(flags.any(), call_back, lambda _: jnp.zeros(()), flags)


def _lacking(response: Response, settings: Settings) -> list[str]:
    """The settings that are no parameters of the response. The pivot acts through A_s alone."""
    followed = {*response.box.names, *(["k_pivot"] if "A_s" in response.box.names else [])}
    return [name for name in settings if name not in followed]


def _flags(response: Response, settings: Settings) -> dict[str, Any]:
    """For each setting, whether it lies where the response does not follow it."""
    box, assumed = response.box, default_settings() | dict(response.settings)
    flags = {}
    for name in _lacking(response, settings):
        value = settings[name]
        if name not in assumed or isinstance(value, str):
            flags[name] = name not in assumed or value != assumed[name]
        else:
            flags[name] = _is_outside(value, assumed[name], assumed[name])
    for name, low, high in zip(box.names, box.low, box.high, strict=True):
        if name in settings:
            flags[name] = _is_outside(settings[name], low, high)
    return flags


def _is_outside(value: Any, low: Any, high: Any) -> Any:
    value = value if is_traced(value) else np.asarray(value)
    return (value < low - ROUND_OFF * abs(low)) | (value > high + ROUND_OFF * abs(high))


def _worded(response: Response, flags: Mapping[str, Any]) -> tuple[str, ...]:
    box, flagged = response.box, [name for name, flag in flags.items() if np.any(flag)]
    notes = tuple(
        f"The response of the lensed scalars does not follow {name} outside {low:g} to {high:g}: "
        "there they keep their values at the nearer end, and only the tensors respond."
        for name, low, high in zip(box.names, box.low, box.high, strict=True)
        if name in flagged
    )
    lacking = [name for name in flagged if name not in box.names]
    return (_lacking_note(lacking), *notes) if lacking else notes


def _lacking_note(names: Collection[str]) -> str:
    note = (
        f"The response of the lensed scalars does not follow {', '.join(names)}: only the tensors "
        "respond."
    )
    if any(map(camb_can_vary, names)):
        note += ' With CAMB installed, scalars="camb" (--scalars camb) builds one that does.'
    return note


@jax.custom_jvp
def _zero_that_warns_if_differentiated(numbers: dict[str, Array]) -> Array:
    return jnp.zeros(())


def _warn_of_derivatives(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Array, Array]:
    if names := [name for name, x in tangents[0].items() if not isinstance(x, SymbolicZero)]:
        warn([_lacking_note(names)])
    return jnp.zeros(()), jnp.zeros(())


_zero_that_warns_if_differentiated.defjvp(_warn_of_derivatives, symbolic_zeros=True)
