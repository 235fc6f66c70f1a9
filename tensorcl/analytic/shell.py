"""Last scattering as a thin shell: the kernel taken outside the time integral (section 6)."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.analytic.kernels import envelopes, first_valid
from tensorcl.errors import ComputationError
from tensorcl.modes.grid import Grid, Nodes
from tensorcl.modes.layout import Layout
from tensorcl.numerics import uniform
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.helicities import Helicities
from tensorcl.parameters.limits import is_traced
from tensorcl.parameters.primordial import sampled
from tensorcl.projection.multipoles import sampled_multipoles, spline_in_ell

_POINTS = 8  # of the polynomial in time; it then errs less than the solver
# The envelopes are integrated in ln(x - l), which resolves their rise towards the cutoff.
_NODES = 400
_TOLERANCE = 1e-3  # of a spectrum's peak: how far half as many nodes may move it
_gauss = functools.cache(np.polynomial.legendre.leggauss)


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
    helicities: Helicities,
    layout: Layout,
    cutoff: Scalar | None,
) -> Float[Array, "3 l"]:
    """(pi/4) Int dk/k P_t strength(k)^2 <P_l(k distance)^2> for T, E and B, up to the last `k`.

    The rule suits a smooth P_t. One with features is refused, or gives NaN if it is traced.
    """
    ell = sampled_multipoles(layout)
    low, high = jnp.log(first_valid(ell, cutoff) - ell), jnp.log(k[-1] * distance - ell)

    def integral(count: int) -> Float[Array, "3 l"]:
        nodes, weights = _gauss(count)
        beyond = jnp.exp(low + (high - low) * (nodes[:, None] + 1) / 2)
        x = beyond + ell
        power = sampled(helicities.primordial, x.ravel() / distance).reshape(x.shape)
        weight = np.pi / 8 * weights[:, None] * (high - low) * beyond / x * power
        index = jnp.interp(x, k * distance, np.arange(len(k), dtype=float))
        return _averaged(strength, index, weight, x, ell, cutoff)

    result = integral(_NODES)
    if not helicities.is_smooth:
        d_l, coarse = (ell * (ell + 1.0) * x for x in (result, integral(_NODES // 2)))
        error = jnp.max(jnp.abs(d_l - coarse).max(axis=1) - _TOLERANCE * jnp.abs(d_l).max(axis=1))
        if not is_traced(error) and error > 0:
            raise ComputationError('projection="envelope" needs a smooth P_t. Use "thin_shell".')
        result *= jnp.where(error > 0, jnp.nan, 1.0)
    return result @ spline_in_ell(ell, np.arange(layout.lmax + 1))


@jax.jit
def _averaged(
    strength: Array, index: Array, weight: Array, x: Array, ell: Array, cutoff: Scalar | None
) -> Float[Array, "3 l"]:
    sums = (weight * uniform.interpolate(strength, index) ** 2 * envelopes(ell, x, cutoff)).sum(1)
    return sums.at[0].multiply((ell - 1.0) * ell * (ell + 1) * (ell + 2))
