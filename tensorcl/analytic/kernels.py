"""Approximate projection kernels (the paper's section 6)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.numerics.nodes import step_up
from tensorcl.parameters.base import Scalar
from tensorcl.projection import bessel
from tensorcl.projection.bessel import Kernels, Multipoles


def first_valid(ell: ArrayLike, cutoff: Scalar | None) -> Array:
    """l + cutoff. By default the cutoff grows as the first peak of j_l does in width."""
    ell = jnp.asarray(ell, float)
    return ell + (0.5 + 0.5 * jnp.cbrt(ell) if cutoff is None else cutoff)


def debye(ell: Float[ArrayLike, "*#n"], x: Float[ArrayLike, "*#n"]) -> Float[Array, "*n"]:
    """Debye's j_l(x) for x > l + 1/2, and 0 below.

    With cos(alpha) = (l + 1/2) / x it is cos(x (sin alpha - alpha cos alpha) - pi/4) over
    x sqrt(sin alpha).
    """
    order = jnp.asarray(ell) + 0.5
    valid = x > order
    x = jnp.where(valid, x, 2 * order)
    alpha = jnp.arccos(order / x)
    phase = x * jnp.sin(alpha) - alpha * order - np.pi / 4
    return jnp.where(valid, jnp.cos(phase) / (x * jnp.sqrt(jnp.sin(alpha))), 0.0)


def envelopes(
    ell: Float[ArrayLike, "*#n"], x: Float[ArrayLike, "*#n"], cutoff: Scalar | None = None
) -> Float[Array, "3 *n"]:
    """The squares of P_T = j_l / x^2, P_E and P_B, averaged over a cycle of Debye's form.

    They diverge near x = l, so they are 0 below l + cutoff. The cutoff must exceed 1/2, and by
    default is (1 + l^(1/3)) / 2.
    """
    n = jnp.asarray(ell, float)
    valid = x >= first_valid(n, cutoff)
    x = jnp.where(valid, x, 2 * n + 2)
    gap, odd = x**2 - n * (n + 1), (x * (1 + 2 * n)) ** 2

    t = 1 / (2 * x**5 * jnp.sqrt(x**2 - n**2))
    e_sine = n + 12 * n**3 + 8 * n**4 + 8 * x**4 - 4 * odd
    e_cosine = 32 * x**6 - 16 * n**5 * (2 + n) - 4 * (1 + 2 * n) * (3 + 10 * n) * x**4
    e_cosine += (8 * n * (1 + 2 * n) - 1) * odd
    e = (16 * gap * e_sine**2 + e_cosine**2) / (512 * x**5 * gap**4.5)
    b = (12 * n**2 - 8 * x**2) ** 2 + 16 * gap * (n + 2 * n**2 - 2 * x**2) ** 2
    return jnp.where(valid, jnp.stack([t, e, b / (x**3 * (4 * (x**2 - n**2)) ** 2.5)]), 0.0)


def debye_kernels(ell: Multipoles, x: np.ndarray) -> Kernels:
    """The three kernels from Debye's j_l, switched on smoothly after the turning point."""
    safe, width = np.maximum(x, 1.0), 0.25 * np.cbrt(ell)
    beyond = np.maximum(safe[..., None], ell + 0.5 + width)  # short of that the form diverges
    values = bessel.from_pair(ell, safe, *(np.asarray(debye(n, beyond)) for n in (ell, ell - 1)))
    return values * step_up((x[..., None] - ell - 0.5) / width, 0.0, 1.0)
