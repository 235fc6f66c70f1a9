"""Approximate last scattering (the paper's sections 5 and 7)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.models import Model
from tensorcl.numerics.special import scaled_exp1
from tensorcl.parameters.base import Scalar
from tensorcl.stages.single_modes import checked_wavenumbers, perturbations
from tensorcl.stages.unperturbed import background


def gaussian_visibility(
    tau: Float[ArrayLike, "*t"], tau_R: Scalar, delta_tau_R: Scalar
) -> tuple[Float[Array, "*t"], Float[Array, "*t"]]:
    """The paper's Gaussian g, in 1/Mpc, and the optical depth exp(-z) that it goes with.

    With z = (tau - tau_R) / delta_tau_R, g = exp(-z^2 / 2) / (e delta_tau_R). Its area is 0.92.
    """
    z = (jnp.asarray(tau) - tau_R) / delta_tau_R
    return jnp.exp(-(z**2) / 2) / (np.e * delta_tau_R), jnp.exp(-z)


def growth(depth: Float[ArrayLike, "*t"]) -> Float[Array, "*t"]:
    """-Psi / (h'(tau_R) delta_tau_R) = e^x E_1(x) / 10, at x = 3 kappa / 10.

    Its integral against any visibility is ln(10/3) / 7. It diverges as the logarithm of kappa,
    which is therefore held above 1e-11.
    """
    return scaled_exp1(0.3 * jnp.maximum(depth, 1e-11)) / 10


def damping(k: Float[ArrayLike, "*k"], delta_tau_R: Scalar) -> Float[Array, "*k"]:
    """What is left of an oscillation when it is averaged over the Gaussian."""
    return jnp.exp(-((k * delta_tau_R) ** 2) / 2)


def tight_coupling_psi(
    model: Model, k: Float[ArrayLike, "*k"], tau: Float[ArrayLike, "*t"], phase_damping: bool = True
) -> Float[Array, "..."]:
    """Psi to first order in the mean free path, for an h' that keeps its value at tau_R.

    Psi = -h'(tau_R) delta_tau_R e^x E_1(x) / 10 with x = 3 kappa / 10, where kappa leaves out
    reionisation. Phase damping multiplies it by exp(-(k delta_tau_R)^2 / 2). The result has the
    shape of k, followed by that of tau.
    """
    unperturbed, k = background(model), checked_wavenumbers(k)
    width = unperturbed.delta_tau_R
    drive = -perturbations(model, k, unperturbed.tau_R).h_dot * width
    depth = unperturbed._at(unperturbed._history.without_reionisation().depth, tau)
    return jnp.tensordot(drive * (damping(k, width) if phase_damping else 1), growth(depth), 0)
