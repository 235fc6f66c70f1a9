"""`jit` with the compiler options that suit long loops over float64 arrays."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import jax
from jaxtyping import PyTree

Result = TypeVar("Result")

# XLA keeps to 256 bits unless told. Where a processor has no wider vectors, this changes nothing.
OPTIONS = {"xla_cpu_prefer_vector_width": 512}

_constant = jax.jit(lambda: 0)


def is_enclosed(args: PyTree) -> bool:
    """Whether a call with `args` would be traced. Under a caller's `jit`, even a constant is."""
    return any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves((args, _constant())))


def compiled(
    function: Callable[..., Result], jit: Callable = jax.jit, **settings: Any
) -> Callable[..., Result]:
    """`jit(function, **settings)`, with `OPTIONS` when outermost. JAX refuses them elsewhere."""
    outermost = jit(function, compiler_options=OPTIONS, **settings)
    enclosed = jit(function, **settings)

    @wraps(function)
    def call(*args: Any) -> Result:
        return (enclosed if is_enclosed(args) else outermost)(*args)

    return call
