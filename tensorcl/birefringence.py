"""Isotropic cosmic birefringence: the polarisation of the whole sky, turned by one angle.

Q + iU of HEALPix becomes (Q + iU) exp(2i beta), so that

    E -> E cos(2 beta) - B sin(2 beta),    B -> E sin(2 beta) + B cos(2 beta).

A sky of even parity gains TB = TE sin(2 beta) and EB = (EE - BB) sin(4 beta) / 2.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tensorcl.parameters.base import Scalar
from tensorcl.results import Spectra


def rotated_matrix(power: Float[Array, "3 3 *ell"], degrees: Scalar) -> Float[Array, "3 3 *ell"]:
    """Spectra as a matrix over T, E and B, after the turn."""
    twice = 2 * jnp.deg2rad(degrees)
    cos, sin = jnp.cos(twice), jnp.sin(twice)
    rotation = jnp.array([[1.0, 0.0, 0.0], [0.0, cos, -sin], [0.0, sin, cos]])
    return jnp.einsum("xa,yb,ab...->xy...", rotation, rotation, power)


@jax.jit
def rotated(spectra: Spectra, degrees: Scalar) -> Spectra:
    """The spectra after the turn."""
    s = spectra
    power = jnp.array([[s.tt, s.te, s.tb], [s.te, s.ee, s.eb], [s.tb, s.eb, s.bb]])
    (tt, te, tb), (_, ee, eb), (_, _, bb) = rotated_matrix(power, degrees)
    return Spectra(tt, ee, bb, te, tb, eb)
