"""Special functions that JAX lacks. They are series, so autodiff gives their derivatives."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy import special


def reduced_bessel(order: int, x: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
    """j_n(x) / x^n for a small n. The closed form cancels near 0, so there it is the series."""
    x = jnp.asarray(x)
    near = jnp.abs(x) < 1.5
    m = np.arange(12)
    series = (-0.5) ** m / (special.factorial(m) * special.factorial2(2 * (order + m) + 1))
    far = jnp.where(near, 2.0, x)
    below, here = jnp.cos(far) / far, jnp.sin(far) / far
    for n in range(order):
        below, here = here, (2 * n + 1) / far * here - below
    return jnp.where(near, _polynomial(series, jnp.where(near, x, 0) ** 2), here / far**order)


def airy(x: Float[ArrayLike, "*n"]) -> tuple[Float[Array, "*n"], Float[Array, "*n"]]:
    """Ai and Bi for x <= 5: the Maclaurin series (DLMF 9.4), and below -7 the asymptotic (9.7)."""
    x = jnp.asarray(x)
    near = x > -7
    z, n = jnp.where(near, x, 0), 3.0 * np.arange(1, 30)
    f = _polynomial(np.cumprod([1, *(1 / (n * (n - 1)))]), z**3) / (
        9 ** (1 / 3) * special.gamma(2 / 3)
    )
    g = _polynomial(np.cumprod([1, *(1 / (n * (n + 1)))]), z**3) / (
        3 ** (1 / 3) * special.gamma(1 / 3)
    )

    y, m = jnp.where(near, 7.0, -x), np.arange(1.0, 18)
    u = np.cumprod([1, *((6 * m - 5) * (6 * m - 3) * (6 * m - 1) / (216 * m * (2 * m - 1)))])
    phase = 2 / 3 * y * jnp.sqrt(y)
    even, odd = _polynomial(u[::2], -(phase**-2)), _polynomial(u[1::2], -(phase**-2)) / phase
    size = 1 / jnp.sqrt(np.pi * jnp.sqrt(y))
    cos, sin = size * jnp.cos(phase - np.pi / 4), size * jnp.sin(phase - np.pi / 4)
    return (
        jnp.where(near, f - z * g, cos * even + sin * odd),
        jnp.where(near, np.sqrt(3) * (f + z * g), cos * odd - sin * even),
    )


def scaled_exp1(x: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
    """e^x E_1(x) = Int_0^inf dt e^-t / (t + x) for x >= 1e-12, by the trapezoid rule in ln(t)."""
    step = 0.4
    t = np.exp(np.arange(-48, 4, step))
    return (step * t * np.exp(-t) / (t + jnp.expand_dims(x, -1))).sum(-1)


def _polynomial(coefficients: np.ndarray, x: Array) -> Array:
    return jnp.polyval(jnp.asarray(coefficients[::-1]), x, unroll=len(coefficients))
