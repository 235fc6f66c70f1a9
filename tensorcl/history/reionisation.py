"""Reionisation as CAMB models it (Lewis, arXiv:0804.3865, appendix B).

Hydrogen and the first electron of helium ionise together in a tanh step in (1 + z)^(3/2).
The second electron of helium follows in a tanh step in z.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history import constants as si
from tensorcl.history.expansion import Expansion
from tensorcl.history.recombination import helium_fraction, hydrogen_density
from tensorcl.numerics import uniform
from tensorcl.numerics.roots import root
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.cosmology import Cosmology

WIDTH = 0.5
HELIUM_REDSHIFT, HELIUM_WIDTH = 3.5, 0.4

# Nodes for the optical depth: they resolve the step up to the highest redshift supported.
_NODES = 448


def thomson_opacity(cosmology: Cosmology) -> Scalar:
    """sigma_T n_H today, in 1/Mpc. The opacity is this times x_e / a^2."""
    return si.SIGMA_THOMSON * si.MPC * hydrogen_density(cosmology)


def _added(cosmology: Cosmology, z_reio: Scalar, a: ArrayLike, residual: ArrayLike) -> Array:
    f_He = helium_fraction(cosmology)
    width = 1.5 * WIDTH * (1 + z_reio) ** 0.5
    first = (1 + jnp.tanh(((1 + z_reio) ** 1.5 - 1 / (a * jnp.sqrt(a))) / width)) / 2
    second = (1 + jnp.tanh((1 + HELIUM_REDSHIFT - 1 / a) / HELIUM_WIDTH)) / 2
    return first * (1 + f_He - residual) + second * f_He


def optical_depth(cosmology: Cosmology, z_reio: Scalar, refinement: int = 1) -> Float[Array, ""]:
    """The tau_reio of a step at `z_reio`. As in CAMB, it leaves out residual ionisation."""
    ln_a, step = np.linspace(-np.log(100), 0, _NODES * refinement, retstep=True)
    a = np.exp(ln_a)
    per_electron = thomson_opacity(cosmology) / (a * Expansion(cosmology, refinement).a2_hubble(a))
    depth = per_electron * _added(cosmology, z_reio, a, 0.0)
    return uniform.cell_integrals(depth, float(step)).sum()


def depth_at_redshift(cosmology: Cosmology, z_reio: float) -> float:
    """The tau_reio of reionisation at `z_reio`, as a plain number."""
    return float(jax.jit(optical_depth)(cosmology, z_reio))


def redshift(cosmology: Cosmology, refinement: int = 1) -> Float[Array, ""]:
    """The midpoint of the step that gives `tau_reio`; 0 if there is no reionisation."""
    on = cosmology.tau_reio > 0
    target = jnp.where(on, cosmology.tau_reio, 0.05)

    # The depth is nearly linear in y = (1 + z)^(3/2), so Newton's method converges from afar.
    def excess(y: Array) -> Array:
        return optical_depth(cosmology, y ** (2 / 3) - 1, refinement) - target

    return jnp.where(on, root(excess, jnp.asarray(30.0), iterations=6) ** (2 / 3) - 1, 0.0)


def added_electrons(
    cosmology: Cosmology,
    a: Float[ArrayLike, "*n"],
    residual: Float[ArrayLike, "*n"],
    refinement: int = 1,
) -> Float[Array, "*n"]:
    """What reionisation adds to the x_e, `residual`, that recombination left."""
    return jnp.where(
        cosmology.tau_reio > 0, _added(cosmology, redshift(cosmology, refinement), a, residual), 0
    )
