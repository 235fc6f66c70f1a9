"""Interpolation, integration and differentiation of samples on a uniform grid.

Samples run along the first axis. Every rule is of fourth order in the spacing.
"""

from collections.abc import Callable
from functools import partial
from math import comb

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def extend(y: Float[Array, "n ..."], count: int, order: int = 4) -> Float[Array, "n+2*count ..."]:
    """`y` with `count` more samples at each end, from a polynomial through the nearest `order`."""

    def beyond(nearest: list[Array]) -> list[Array]:
        for _ in range(count):
            terms = [(-1) ** i * comb(order, i + 1) * nearest[i] for i in range(order)]
            nearest = [sum(terms[1:], terms[0]), *nearest]
        return nearest[:count]

    before = beyond([y[i] for i in range(order)])
    after = beyond([y[-1 - i] for i in range(order)])
    return jnp.concatenate([jnp.stack(before), y, jnp.stack(after[::-1])])


def interpolant(y: Float[Array, "n ..."]) -> Callable[[Float[ArrayLike, "*at"]], Array]:
    """The cubic B-spline that approximates `y`, as a function of the fractional index.

    It has two continuous derivatives, so Hessians of whatever is looked up are smooth too.
    """
    padded = extend(y, 2)
    return partial(_b_spline, (8 * padded[1:-1] - padded[:-2] - padded[2:]) / 6)


def interpolate(y: Float[Array, "n ..."], index: Float[ArrayLike, "*at"]) -> Float[Array, "..."]:
    return interpolant(y)(index)


def _b_spline(control: Float[Array, "n+2 ..."], index: Float[ArrayLike, "*at"]) -> Array:
    cell = jnp.clip(jnp.floor(index), 0, len(control) - 4).astype(jnp.int32)
    axes = tuple(range(cell.ndim, cell.ndim + control.ndim))
    window = jax.lax.GatherDimensionNumbers(axes, (), (0,))
    taps = jax.lax.gather(control, cell[..., None], window, (4, *control.shape[1:]), mode="clip")
    taps = jnp.moveaxis(taps, cell.ndim, 0)
    f = jnp.expand_dims(index - cell, range(-1, -control.ndim, -1))
    g = 1 - f
    inner = (2 / 3 - f**2 * (1 - f / 2)) * taps[1] + (2 / 3 - g**2 * (1 - g / 2)) * taps[2]
    return inner + (g**3 * taps[0] + f**3 * taps[3]) / 6


def cumulative(y: Float[Array, " n"], spacing: float) -> Float[Array, " n"]:
    """The integral of `y` from the first sample to each one."""
    padded = extend(y, 1)
    cells = spacing * (13 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 24
    start, cells = jnp.zeros(()), jnp.append(cells, 0.0)
    return jax.lax.scan(lambda total, cell: (total + cell, total), start, cells)[1]


def derivative(y: Float[Array, " n"], spacing: float) -> Float[Array, " n"]:
    """The slope of `y` at each sample."""
    padded = extend(y, 2)
    return (8 * (padded[3:-1] - padded[1:-3]) - (padded[4:] - padded[:-4])) / (12 * spacing)
