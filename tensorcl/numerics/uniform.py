"""Interpolation, integration and differentiation of samples on a uniform grid.

Samples run along the first axis. Every rule is of fourth order in the spacing.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.numerics.nodes import lagrange


def _extend(y: Float[Array, "n ..."], count: int) -> Float[Array, "n+2*count ..."]:
    """`y` with `count` more samples at each end, from the cubic through the nearest four."""
    before = lagrange(np.arange(4.0), np.arange(-count, 0.0), points=4)
    ends = jnp.tensordot(before, y[:4], 1), jnp.tensordot(before[::-1, ::-1], y[-4:], 1)
    return jnp.concatenate([ends[0], y, ends[1]])


def midpoints(y: Float[Array, "n ..."]) -> Float[Array, "n-1 ..."]:
    """Values halfway between samples, with which Simpson's rule is exact for quintics."""
    gauss, weights = np.polynomial.legendre.leggauss(3)
    means = [weights / 2 @ lagrange(np.arange(6.0), i + (1 + gauss) / 2, 6) for i in range(5)]
    rules = (6 * np.array(means) - np.eye(5, 6) - np.eye(5, 6, 1)) / 4
    inner = sum(weight * y[i : len(y) - 5 + i] for i, weight in enumerate(rules[2]))
    first, last = jnp.tensordot(rules[:2], y[:6], 1), jnp.tensordot(rules[3:], y[-6:], 1)
    return jnp.concatenate([first, inner, last])


def interpolant(y: Float[Array, "n ..."]) -> Callable[[Float[ArrayLike, "*at"]], Array]:
    """The cubic B-spline that approximates `y`, as a function of the fractional index.

    It has two continuous derivatives, so Hessians of whatever is looked up are smooth too.
    """
    padded = _extend(y, 2)
    return partial(_b_spline, (8 * padded[1:-1] - padded[:-2] - padded[2:]) / 6)


def interpolate(y: Float[Array, "n ..."], index: Float[ArrayLike, "*at"]) -> Float[Array, "..."]:
    return interpolant(y)(index)


def _b_spline(control: Float[Array, "n+2 ..."], index: Float[ArrayLike, "*at"]) -> Array:
    cell = jnp.clip(jnp.floor(index), 0, len(control) - 4).astype(jnp.int32)
    shifted = (control[i : len(control) - 3 + i] for i in range(4))
    taps = [x.at[cell].get(mode="clip", wrap_negative_indices=False) for x in shifted]
    f = jnp.expand_dims(index - cell, range(-1, -control.ndim, -1))
    g = 1 - f
    inner = (2 / 3 - f**2 * (1 - f / 2)) * taps[1] + (2 / 3 - g**2 * (1 - g / 2)) * taps[2]
    return inner + (g**3 * taps[0] + f**3 * taps[3]) / 6


def cumulative(y: Float[Array, " n"], spacing: float) -> Float[Array, " n"]:
    """The integral of `y` from the first sample to each one."""
    padded = _extend(y, 1)
    cells = spacing * (13 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 24
    start, cells = jnp.zeros(()), jnp.append(cells, 0.0)
    return jax.lax.scan(lambda total, cell: (total + cell, total), start, cells)[1]


def derivative(y: Float[Array, " n"], spacing: float) -> Float[Array, " n"]:
    """The slope of `y` at each sample."""
    padded = _extend(y, 2)
    return (8 * (padded[3:-1] - padded[1:-3]) - (padded[4:] - padded[:-4])) / (12 * spacing)
