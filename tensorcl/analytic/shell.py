"""Last scattering as a thin shell: the kernel taken outside the time integral (section 6)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.analytic.kernels import envelopes, first_valid
from tensorcl.modes.grid import Grid, Nodes
from tensorcl.numerics import uniform
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import Primordial, sampled
from tensorcl.projection.zones import sampled_multipoles, spline_in_ell

_POINTS = 8
# The envelopes are integrated in ln(x - l), which resolves their rise towards the cutoff.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)


@jax.jit
def instant(grid: Grid, ln_t: Array) -> Nodes:
    """Lagrange weights on each mode's nodes that pick out the value at one time."""
    first = (grid.ln_t[: grid.steps + 1] < ln_t).sum(axis=0) - _POINTS // 2
    rows, modes = first + np.arange(_POINTS)[:, None], np.arange(len(grid.u))
    x, own = grid.ln_t[rows, modes], np.eye(_POINTS, dtype=bool)[..., None]
    factors = jnp.where(own, 1, (ln_t - x) / jnp.where(own, 1, x[:, None] - x))
    return jnp.zeros_like(grid.ln_t).at[rows, modes].set(factors.prod(axis=1))


def envelope_spectra(
    strength: Float[Array, " k"],
    k: Float[Array, " k"],
    distance: Scalar,
    primordial: Primordial,
    lmax: int,
    precision: Precision,
    cutoff: Scalar | None,
) -> Float[Array, "3 l"]:
    """(pi/4) Int dk/k P_t strength(k)^2 <P_l(k distance)^2> for T, E and B, up to the last `k`."""
    ell = sampled_multipoles(lmax, precision)
    low, high = jnp.log(first_valid(ell, cutoff) - ell), jnp.log(k[-1] * distance - ell)
    beyond = jnp.exp(low + (high - low) * (_NODES[:, None] + 1) / 2)
    x = beyond + ell
    power = sampled(primordial, x.ravel() / distance).reshape(x.shape)
    weight = np.pi / 8 * _WEIGHTS[:, None] * (high - low) * beyond / x * power
    index = jnp.interp(x, k * distance, np.arange(len(k), dtype=float))
    return _averaged(strength, index, weight, x, ell, cutoff) @ spline_in_ell(ell, lmax)


@jax.jit
def _averaged(
    strength: Array, index: Array, weight: Array, x: Array, ell: Array, cutoff: Scalar | None
) -> Float[Array, "3 l"]:
    sums = (weight * uniform.interpolate(strength, index) ** 2 * envelopes(ell, x, cutoff)).sum(1)
    return sums.at[0].multiply((ell - 1.0) * ell * (ell + 1) * (ell + 2))
