"""Waves without anisotropic stress, in closed form (the paper's section 4 and appendix B).

Each takes s = k tau and s_eq = k tau_eq, and returns h and dh/ds.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError, unknown_name
from tensorcl.numerics.roots import root
from tensorcl.numerics.special import airy, reduced_bessel
from tensorcl.parameters.base import Scalar, within

Wave: TypeAlias = tuple[Float[Array, "*n"], Float[Array, "*n"]]

_MATCHING_S = 1e-5  # where the WKB solution takes over from the series, as in the paper
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def _radiation(s: Array, _: Array) -> Wave:
    """h = j_0(s)."""
    return reduced_bessel(0, s), -s * reduced_bessel(1, s)


def _matter(s: Array, _: Array) -> Wave:
    """h = 3 j_1(s) / s."""
    return 3 * reduced_bessel(1, s), -3 * s * reduced_bessel(2, s)


def _instant(s: Array, s_eq: Array) -> Wave:
    """j_0(s) until equality, then (s_eq / s)(A j_1 + B y_1), with h and h' continuous.

    A and B are the paper's, written with Bessel functions so that small s_eq does not cancel.
    """

    def bessels(x: Array) -> tuple[Array, ...]:
        y_1 = -(jnp.cos(x) / x + jnp.sin(x)) / x
        return *(x**n * reduced_bessel(n, x) for n in range(3)), y_1, (3 * y_1 + jnp.cos(x)) / x

    j_0, j_1, j_2, y_1, y_2 = bessels(s_eq)
    a, b = s_eq**2 * (j_1 * y_1 - j_0 * y_2), s_eq**2 * (j_0 * j_2 - j_1**2)
    _, j_1, j_2, y_1, y_2 = bessels(s)
    h, slope = _radiation(s, s_eq)
    return (
        jnp.where(s < s_eq, h, s_eq / s * (a * j_1 + b * y_1)),
        jnp.where(s < s_eq, slope, -s_eq / s * (a * j_2 + b * y_2)),
    )


def _frobenius(s: Array, q: Array) -> Array:
    """The series about tau = 0, for a = a_eq eta (eta + 2) and s = q eta."""
    return 1 - s**2 / 6 + s**3 / (36 * q) - (3 / q**2 - 2) * s**4 / 240


def _langer(s: Array, q: Array) -> tuple[Array, Array]:
    """The two uniform WKB solutions, for Gamma(s) = 1/4 + 2 s / (s + 2 q) - s^2.

    The zero of Gamma is divided out by hand, so one formula holds on both sides of it.
    """
    turning = root(lambda x: 0.25 + 2 * x / (x + 2 * q) - x**2, jnp.full_like(q, 1.5), iterations=7)

    def reduced(past: Array, turning: Array, q: Array) -> Array:
        """-Gamma / past, at past = ln(s / turning)."""
        x, tiny = turning * jnp.exp(past), jnp.abs(past) < 1e-4
        growth = jnp.expm1(past) / jnp.where(tiny, 1, past)
        growth = jnp.where(tiny, 1 + past / 2 + past**2 / 6, growth)
        return turning * growth * (x + turning - 4 * q / ((x + 2 * q) * (turning + 2 * q)))

    past, w = jnp.log(s / turning), (_NODES + 1) / 2
    along = reduced(past[..., None] * w**2, turning[..., None], q[..., None])
    stretch = (1.5 * jnp.sqrt(along) @ (_WEIGHTS * w**2)) ** (2 / 3)  # (3 S_0 / 2)^(2/3) / |past|
    size = (stretch / reduced(past, turning, q)) ** 0.25 / (jnp.sqrt(s) * (s + 2 * q))
    ai, bi = airy(-past * stretch)
    return size * ai, size * bi


def _wkb(s: Array, s_eq: Array) -> Wave:
    """Langer's solution, matched in value and slope to the series."""
    q = s_eq / (np.sqrt(2) - 1)

    def with_slope(function: Callable, at: Array) -> tuple:
        return jax.jvp(lambda x: function(x, q), (at,), (jnp.ones_like(at),))

    start = jnp.full_like(q, _MATCHING_S)
    (h, dh), ((a, b), (da, db)) = with_slope(_frobenius, start), with_slope(_langer, start)
    c_a, c_b = (h * db - dh * b) / (a * db - da * b), (a * dh - da * h) / (a * db - da * b)
    later = [c_a * ai + c_b * bi for ai, bi in with_slope(_langer, jnp.maximum(s, _MATCHING_S))]
    h, dh = with_slope(_frobenius, s)
    return jnp.where(s < _MATCHING_S, h, later[0]), jnp.where(s < _MATCHING_S, dh, later[1])


WAVES = {"radiation": _radiation, "matter": _matter, "instant": _instant, "wkb": _wkb}


@partial(jax.jit, static_argnums=0)
def wave_at(name: str, s: Array, s_eq: Array) -> Wave:
    return WAVES[name](s, s_eq)


def wave(
    name: Literal["radiation", "matter", "instant", "wkb"],
    k: Float[ArrayLike, "*k"],
    tau: Float[ArrayLike, "*t"],
    tau_eq: Scalar | None = None,
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """h and dh/dtau of an approximate wave, with the shape of k followed by that of tau.

    Args:
        name: "radiation" or "matter" for a universe of that alone, "instant" for a sudden change
            from one to the other, or "wkb" for the uniform WKB solution through the change.
        k: Wavenumbers, in 1/Mpc.
        tau: Conformal times, in Mpc.
        tau_eq: Time of equality, in Mpc, which "instant" and "wkb" need.
    """
    if name not in WAVES:
        raise unknown_name("wave", name, WAVES)
    if tau_eq is None and name in ("instant", "wkb"):
        raise InputError(f"The {name!r} wave needs tau_eq, the time of equality in Mpc.")
    k, tau = within("k", k, 1e-7, 100.0), within("tau", tau, 1e-9, 1e5)
    k = k.reshape(k.shape + (1,) * tau.ndim)
    s_eq = k * within("tau_eq", 1.0 if tau_eq is None else tau_eq, 1.0, 1e9)
    h, slope = wave_at(name, k * tau, s_eq)
    return h, k * slope
