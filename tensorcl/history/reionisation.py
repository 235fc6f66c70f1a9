"""The electrons that reionisation adds, in each of the models that CAMB and CLASS offer.

"tanh" and "exp" are CAMB's (Lewis, arXiv:0804.3865, appendix B, and its ExpReionization). Hydrogen
and the first electron of helium ionise together, at the midpoint that gives `tau_reio`, and the
second electron of helium follows in a tanh step in z. "bins", "steps" and "table" are CLASS's
reio_bins_tanh, reio_many_tanh and reio_inter, which state x_e outright.

x_e is n_e / n_H, and `residual` is what recombination left of it.
"""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history import constants as si
from tensorcl.history.expansion import Expansion
from tensorcl.history.recombination import helium_fraction, hydrogen_density
from tensorcl.history.table import ln_times
from tensorcl.numerics import uniform
from tensorcl.numerics.roots import root
from tensorcl.parameters.base import Limit, Scalar
from tensorcl.parameters.cosmology import HIGHEST_REIO_Z, Cosmology

Redshifts: TypeAlias = Float[Array, "*n"]

# Reionisation comes after this fraction of the conformal age, which is near z = 250.
EARLIEST_T = 0.05
# The narrowest step, as dz / (1 + z): half of a row of the history.
_NARROWEST = 0.004
# The share of its electrons that the exponential model may have left over before EARLIEST_T.
_NEGLIGIBLE = 1e-4
# From any start in range, Newton's method finds the midpoint to rounding error in this many steps.
_ITERATIONS = 6
_MISS = 1e-6  # in the optical depth; a larger one means that there is no such midpoint
_FIRST_Y = 30.0  # its first guess of (1 + z)^(3/2), which is z = 8.7
_STAND_IN_DEPTH = 0.05  # is solved for when tau_reio is 0, so that derivatives stay finite


class Epoch(NamedTuple):
    """The rows of a history that come after `EARLIEST_T`."""

    z: Float[Array, " late"]
    opacity: Float[Array, " late"]  # for x_e = 1, times the step from row to row

    @classmethod
    def of(cls, cosmology: Cosmology, a: Array, tau: Array, step: float) -> "Epoch":
        return cls(1 / a - 1, step * tau * thomson_opacity(cosmology) / a**2)

    def depth(self, x_e: Float[Array, " late"]) -> Float[Array, ""]:
        return uniform.cell_integrals(self.opacity * x_e, 1.0).sum()


def first_row(refinement: int) -> int:
    """Where the `Epoch` starts in a history."""
    return refinement * int(np.searchsorted(ln_times(), np.log(EARLIEST_T)))


def thomson_opacity(cosmology: Cosmology) -> Scalar:
    """sigma_T n_H today, in 1/Mpc. The opacity is this times x_e / a^2."""
    return si.SIGMA_THOMSON * si.MPC * hydrogen_density(cosmology)


def _falling(x: ArrayLike) -> Array:
    """A step from 1 to 0 at x = 0."""
    return (1 - jnp.tanh(x)) / 2


def _progress(c: Cosmology, midpoint: Scalar, z: Redshifts) -> Redshifts:
    """The ionisation of hydrogen, as a share of its final value.

    tanh: a step in y = (1 + z)^`reio_exponent`, whose width is `reio_width` dy/dz at the midpoint.
    exp: 2^-((d / d_mid)^power d^2 / (d^2 + smoothing)), for d = z - `reio_complete` > 0.
    """
    if c.reio_model == "tanh":
        # A narrower step is refused. The floor lets its midpoint be found, so that we can say why.
        width = jnp.maximum(c.reio_width, _NARROWEST * (1 + midpoint))
        y = jnp.exp(c.reio_exponent * jnp.log1p(z))
        y_mid = (1 + midpoint) ** c.reio_exponent
        return _falling((y / y_mid - 1) * (1 + midpoint) / (c.reio_exponent * width))
    unfinished = z > c.reio_complete
    d = jnp.where(unfinished, z - c.reio_complete, 1.0)
    halvings = (d / (midpoint - c.reio_complete)) ** c.reio_power / (1 + c.reio_smoothing / d**2)
    return jnp.where(unfinished, jnp.exp2(-halvings), 1.0)


def _ionised(c: Cosmology) -> Scalar:
    """x_e once hydrogen has reionised."""
    return c.reio_fraction * (1 + helium_fraction(c))


def _helium_step(c: Cosmology, z: Redshifts) -> Redshifts:
    step = _falling((z - c.helium_redshift) / c.helium_width)
    return c.second_helium * helium_fraction(c) * step


def optical_depth(cosmology: Cosmology, midpoint: Scalar, epoch: Epoch) -> Float[Array, ""]:
    """The tau_reio that a midpoint gives. As in CAMB, it leaves out residual ionisation."""
    hydrogen = _ionised(cosmology) * _progress(cosmology, midpoint, epoch.z)
    return epoch.depth(hydrogen + _helium_step(cosmology, epoch.z))


def depth_at_redshift(cosmology: Cosmology, z_reio: float) -> float:
    """The tau_reio of a "tanh" or "exp" model whose midpoint is `z_reio`, as a plain number."""
    lowest = cosmology.reio_complete if cosmology.reio_model == "exp" else 0.0
    Limit("The redshift of reionisation", z_reio, float(lowest), HIGHEST_REIO_Z).check()
    return float(_depth_at_redshift(cosmology, z_reio))


@jax.jit
def _depth_at_redshift(cosmology: Cosmology, z_reio: Scalar) -> Float[Array, ""]:
    ln_t = ln_times()[first_row(1) :]
    a, tau_0 = Expansion(cosmology).scale_factor(np.exp(ln_t))
    epoch = Epoch.of(cosmology, a, tau_0 * np.exp(ln_t), ln_t[1] - ln_t[0])
    return optical_depth(cosmology, z_reio, epoch)


def midpoint_of(c: Cosmology, epoch: Epoch, refinement: int) -> tuple[Array, list[Limit]]:
    """The redshift that gives `tau_reio`, and the conditions under which the rows resolve it.

    Each model is solved in variables in which it is nearly linear, so Newton's method converges.
    """
    on, iterations = c.tau_reio > 0, _ITERATIONS * refinement
    target = jnp.where(on, c.tau_reio, _STAND_IN_DEPTH)
    for_hydrogen = (target - epoch.depth(_helium_step(c, epoch.z))) / _ionised(c)

    def depth(midpoint: Array) -> Array:
        return epoch.depth(_progress(c, midpoint, epoch.z))

    if c.reio_model == "tanh":
        y = root(lambda y: depth(y ** (2 / 3) - 1) - for_hydrogen, jnp.array(_FIRST_Y), iterations)
        midpoint, width = y ** (2 / 3) - 1, jnp.asarray(c.reio_width)
    else:
        least = epoch.depth(_falling((epoch.z - c.reio_complete) / (1 + epoch.z) / _NARROWEST))
        wanted = jnp.where(on, for_hydrogen - least, least)

        def excess(ln_d: Array) -> Array:
            return jnp.log((depth(c.reio_complete + jnp.exp(ln_d)) - least) / wanted)

        depth_since = jnp.cumsum(epoch.opacity[::-1])
        sudden = jnp.interp(least + wanted, depth_since, epoch.z[::-1])  # the step of that depth
        d = jnp.exp(root(excess, jnp.log(sudden - c.reio_complete), iterations))
        midpoint, width = c.reio_complete + d, d / c.reio_power

    def when_on(name: str, value: Array, low: float, high: float, advice: str) -> Limit:
        return Limit(name, jnp.where(on, value, low), low, high, advice)

    miss = depth(midpoint) / for_hydrogen - 1
    return midpoint, [
        when_on(
            "The midpoint z of reionisation", jnp.where(abs(miss) < _MISS, midpoint, jnp.nan),
            0.0, HIGHEST_REIO_Z, "No midpoint was found there that gives tau_reio. It may be less "
            "than helium, reio_width or reio_complete give alone.",
        ),
        when_on(
            "The width of reionisation over 1 + z", width / (1 + midpoint), _NARROWEST, np.inf,
            "So sudden a step is not resolved. Raise reio_width, or tau_reio in the exp model.",
        ),
        when_on(
            "The ionised share near z = 250", _progress(c, midpoint, epoch.z[0]), 0.0, _NEGLIGIBLE,
            "Reionisation must start later. Lower tau_reio, or raise reio_power.",
        ),
    ]  # fmt: skip


def added_at_midpoint(c: Cosmology, midpoint: Array, z: Redshifts, residual: Array) -> Redshifts:
    """What a "tanh" or "exp" model adds to x_e."""
    added = _progress(c, midpoint, z) * (_ionised(c) - residual) + _helium_step(c, z)
    return jnp.where(c.tau_reio > 0, added, 0)


def added_by_nodes(c: Cosmology, z: Redshifts, residual: Redshifts) -> Redshifts:
    """What a "bins", "steps" or "table" model adds to x_e."""
    nodes, levels = jnp.asarray(c.reio_z), jnp.asarray(c.reio_xe)
    if c.reio_model == "table":  # straight lines, of which the last ends on the residual
        last = jnp.interp(z, nodes[-2:], jnp.array([0.0, 1.0]))
        return jnp.interp(z, nodes, levels.at[-1].set(0)) - (1 - last) * residual
    if c.reio_model == "steps":  # at each node, a step from the next level to its own
        steps = _falling((z[..., None] - nodes) / c.reio_width)
        return steps @ (levels - jnp.append(levels[1:], 0)) - steps[..., -1] * residual

    # Between the centres of two bins, one step joins their levels. One more bin at each end holds
    # full ionisation, and the residual.
    first, last = jnp.maximum(2 * nodes[0] - nodes[1], 0), 2 * nodes[-1] - nodes[-2]
    centres = jnp.concatenate([first[None], nodes, last[None]])
    levels = jnp.concatenate([jnp.atleast_1d(1 + helium_fraction(c)), levels, jnp.zeros(1)])
    below = (z[..., None] > nodes).sum(axis=-1)
    step = _falling((z - (centres[below] + centres[below + 1]) / 2) / c.reio_width)
    step = jnp.where(z < first, 1, jnp.where(z > 2 * last - nodes[-1], 0, step))
    before = jnp.where(below == len(nodes), residual, levels[below + 1])
    return before + step * (levels[below] - before) - residual
