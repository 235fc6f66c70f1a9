"""A fixed-step solver for one stiff equation: the fourth-order backward differentiation formula."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from tensorcl.numerics.roots import newton

Rate = Callable[[Array, PyTree], Array]
ORDER = 4
_GAIN = 12 / 25
# From a cubic prediction, Newton's method reaches rounding error in this many iterations.
_ITERATIONS = 3


def _remembered(last: tuple[Array, ...]) -> Array:
    """The step solves x = _remembered(last four values) + _GAIN rate(x)."""
    return (-3 * last[0] + 16 * last[1] - 36 * last[2] + 48 * last[3]) / 25


def _march(step: Callable, start: Array, inputs: PyTree) -> Array:
    def advance(last: tuple[Array, ...], now: PyTree) -> tuple[tuple[Array, ...], Array]:
        x = step(last, now)
        return (*last[1:], x), x

    later = jax.tree.map(lambda column: column[ORDER:], inputs)
    return jnp.concatenate([start, jax.lax.scan(advance, tuple(start), later)[1]])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve(rate: Rate, start: Float[Array, " 4"], coefficients: PyTree) -> Float[Array, " n"]:
    """Solve dx/dj = rate(x, coefficients at j) for j = 0 to n - 1, given x at the first four.

    Everything that does not depend on x belongs in `coefficients`, arrays of length n, which
    keeps the sequential part small.
    """

    def step(last: tuple[Array, ...], now: PyTree) -> Array:
        prediction = -last[0] + 4 * last[1] - 6 * last[2] + 4 * last[3]
        known = _remembered(last)
        return newton(
            lambda x: x - known - _GAIN * rate(x, now), prediction, _ITERATIONS, unroll=True
        )

    return _march(step, start, coefficients)


@solve.defjvp
def _solve_jvp(rate: Rate, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Tangents obey a linear recurrence whose coefficients are evaluated for all steps at once."""
    start, coefficients = primals
    x = solve(rate, start, coefficients)
    slope = jax.jvp(lambda x: rate(x, coefficients), (x,), (jnp.ones_like(x),))[1]
    forcing = jax.jvp(lambda c: rate(x, c), (coefficients,), (tangents[1],))[1]

    def step(last: tuple[Array, ...], now: tuple[Array, Array]) -> Array:
        return (_remembered(last) + _GAIN * now[0]) * now[1]

    return x, _march(step, tangents[0], (forcing, 1 / (1 - _GAIN * slope)))
