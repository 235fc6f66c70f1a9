"""Roots of scalar equations, differentiated implicitly."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Equation = Callable[[Float[Array, "*n"]], Float[Array, "*n"]]


def newton(
    equation: Equation, guess: Float[Array, "*n"], iterations: int, unroll: bool = False
) -> Float[Array, "*n"]:
    """Newton's method, element by element, for a fixed count: no batch member waits for another."""

    def improve(_: int, x: Array) -> Array:
        value, slope = jax.jvp(equation, (x,), (jnp.ones_like(x),))
        return x - value / slope

    return jax.lax.fori_loop(0, iterations, improve, guess, unroll=unroll)


def root(equation: Equation, guess: Float[Array, "*n"], iterations: int) -> Float[Array, "*n"]:
    """`newton`, with derivatives from the implicit function theorem."""
    return jax.lax.custom_root(
        equation,
        jax.lax.stop_gradient(guess),
        solve=lambda f, x: newton(f, x, iterations),
        tangent_solve=lambda linear, y: y / linear(jnp.ones_like(y)),
    )
