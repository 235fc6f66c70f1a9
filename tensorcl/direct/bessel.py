"""Spherical Bessel functions by recurrence, and the paper's three kernels."""

from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

Orders: TypeAlias = Int[Array, " l"]  # rising, from 2 up
Points: TypeAlias = Float[Array, "k t"]
Pair: TypeAlias = tuple[Float[Array, "l k t"], Float[Array, "l k t"]]


def _upward(ell: Orders, x: Points) -> Pair:
    """j_(n+1) = (2n + 1) j_n / x - j_(n-1), which is stable while n < x."""
    inverse = 1 / x

    def step(n: Array, pair: tuple) -> tuple:
        return (2 * n + 1) * inverse * pair[0] - pair[1], pair[0]

    def climb(pair: tuple, span: tuple) -> tuple:
        pair = jax.lax.fori_loop(span[0], span[1], step, pair)
        return pair, pair

    start = jnp.sin(x) / x, jnp.cos(x) / x
    return jax.lax.scan(climb, start, (jnp.append(0, ell[:-1]), ell))[1]


def _downward(ell: Orders, x: Points) -> Pair:
    """Miller's method: the same recurrence run down from a guess, and normalised at n = 0."""
    inverse = 1 / x
    first = (x + 8 * jnp.cbrt(x) + 8).astype(int)  # j_n is below 1e-10 of its peak by this order

    def step(minus_n: Array, pair: tuple) -> tuple:
        here = jnp.where(first == -minus_n, 1e-150, pair[1])  # small enough never to overflow
        return here, (1 - 2 * minus_n) * inverse * here - pair[0]

    def descend(pair: tuple, span: tuple) -> tuple:
        pair = jax.lax.fori_loop(1 - span[0], 1 - span[1], step, pair)
        return pair, pair

    orders = jnp.concatenate([jnp.ones(1, int), ell, jnp.maximum(first.max(), ell[-1])[None] + 1])
    spans = orders[1:], orders[:-1]
    passed: Pair
    (j_1, j_0), passed = jax.lax.scan(descend, (0 * x, 0 * x), spans, reverse=True)
    scale = x * j_0 * jnp.sin(x) + (j_0 - x * j_1) * jnp.cos(x)  # 1 for the true functions
    return passed[0][1:] / scale, passed[1][1:] / scale


@jax.custom_jvp
def spherical_bessel(ell: Orders, x: Points) -> Pair:
    """j_l(x) and j_(l-1)(x), for x > 0."""
    top = ell[-1].astype(float)

    def both_ways() -> Pair:
        up, down = _upward(ell, jnp.maximum(x, top)), _downward(ell, jnp.minimum(x, top))
        return jnp.where(x > top, up[0], down[0]), jnp.where(x > top, up[1], down[1])

    return jax.lax.cond((x > top).all(), lambda: _upward(ell, x), both_ways)


@spherical_bessel.defjvp
def _slopes(primals: tuple, tangents: tuple) -> tuple[Pair, Pair]:
    (ell, x), dx = primals, tangents[1]
    (j, below), n = spherical_bessel(ell, x), ell[:, None, None]
    return (j, below), ((below - (n + 1) * j / x) * dx, ((n - 1) * below / x - j) * dx)


def kernels(ell: Orders, x: Points) -> tuple[Float[Array, "l k t"], ...]:
    """What multiplies the sources of T, E and B in the integrals along the line of sight."""
    (j, below), n = spherical_bessel(ell, x), ell[:, None, None].astype(float)
    slope = below - (n + 1) * j / x
    curvature = (n * (n + 1) / x**2 - 1) * j - 2 * slope / x  # Bessel's equation
    return (
        jnp.sqrt((n + 2) * (n + 1) * n * (n - 1)) * j / x**2,
        -j + curvature + 2 * j / x**2 + 4 * slope / x,
        2 * slope + 4 * j / x,
    )
