"""Interpolation of a table with uneven spacing, without overshoot."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def monotone_cubic(
    x: Float[Array, " n"], y: Float[Array, " n"], at: Float[ArrayLike, "*at"]
) -> Float[Array, "*at"]:
    """The cubic of Steffen (A&A 239, 443) through increasing x, and constant beyond its ends.

    Its slope at a node is that of the parabola through the nearest three, cut back where that
    would make the curve leave the range of two neighbours.
    """
    h = jnp.diff(x)
    secant = jnp.diff(y) / h
    bend = jnp.diff(secant) / (h[:-1] + h[1:])
    ends = secant[:1] - bend[:1] * h[:1], secant[-1:] + bend[-1:] * h[-1:]
    slope = jnp.concatenate([ends[0], secant[:-1] + bend * h[:-1], ends[1]])
    before, after = jnp.append(secant[0], secant), jnp.append(secant, secant[-1])
    low = jnp.minimum(2 * jnp.maximum(before, after), 0)
    high = jnp.maximum(2 * jnp.minimum(before, after), 0)
    slope = jnp.clip(slope, low, high)

    at = jnp.where(at < x[0], x[0], jnp.where(at > x[-1], x[-1], at))
    i = jnp.clip(jnp.searchsorted(x, at) - 1, 0, len(h) - 1)
    f = (at - x[i]) / h[i]
    bulge = (1 - f) * (slope[i] - secant[i]) - f * (slope[i + 1] - secant[i])
    return y[i] + h[i] * f * (secant[i] + (1 - f) * bulge)
