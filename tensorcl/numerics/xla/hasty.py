"""`jit` for programs that run only a few times, so that compiling them is most of their cost."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from tensorcl.numerics.xla import switch
from tensorcl.numerics.xla.compiling import Result, _is_known, is_enclosed

# A likelihood's derivatives then compile in half the time, and run at half the speed.
UNOPTIMISED = ("xla_backend_optimization_level", 0)


def hastily_compiled(
    function: Callable[..., Result], jit: Callable = jax.jit
) -> Callable[..., Result]:
    """`jit(function)`, without LLVM's optimisation when outermost and if XLA allows that."""
    plain, hasty = jit(function), jit(function, compiler_options=dict([UNOPTIMISED]))

    @functools.wraps(function)
    def call(*args: Any) -> Result:
        is_allowed = switch.STEERING and not is_enclosed(args) and _is_known(*UNOPTIMISED)
        return (hasty if is_allowed else plain)(*args)

    return call
