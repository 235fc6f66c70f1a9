"""`jit` with the compiler options that suit long loops over float64 arrays."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jaxtyping import PyTree

from tensorcl.numerics.xla import switch

Result = TypeVar("Result")

# XLA keeps to 256 bits unless told. Where a processor has no wider vectors, this changes nothing.
OPTIONS = {"xla_cpu_prefer_vector_width": 512}

_constant = jax.jit(lambda: 0)


def is_enclosed(args: PyTree) -> bool:
    """Whether a call with `args` would be traced. Under a caller's `jit`, even a constant is."""
    return any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves((args, _constant())))


@functools.cache
def _is_known(option: str, value: Any) -> bool:
    try:
        _constant.lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def known_options() -> dict[str, Any]:
    """Those of `OPTIONS` that this version of XLA accepts."""
    return {name: value for name, value in OPTIONS.items() if _is_known(name, value)}


def compiled(
    function: Callable[..., Result], jit: Callable = jax.jit, **settings: Any
) -> Callable[..., Result]:
    """`jit(function, **settings)`, with `OPTIONS` when outermost. JAX refuses them elsewhere."""
    plain = jit(function, **settings)

    @functools.cache
    def steered() -> Callable[..., Result]:
        return jit(function, compiler_options=known_options(), **settings)

    @functools.wraps(function)
    def call(*args: Any) -> Result:
        return (steered() if switch.STEERING and not is_enclosed(args) else plain)(*args)

    return call
