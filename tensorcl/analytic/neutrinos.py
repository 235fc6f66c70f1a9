"""What neutrinos do to a wave (the paper's appendix A)."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.polynomial import legendre

from tensorcl.history.models import Model
from tensorcl.history.table import LN_T, History, look_up
from tensorcl.numerics.special import reduced_bessel
from tensorcl.parameters.base import Scalar, as_float64, within
from tensorcl.stages.single_modes import checked_wavenumbers, perturbations
from tensorcl.stages.unperturbed import background, checked_times

# The integrand K h' turns twice as fast as the wave, and Gauss's rule needs pi nodes a turn.
_NODES, _LARGEST_S = 384, 300.0


def volterra(
    model: Model, k: Scalar, tau: Float[ArrayLike, "*t"]
) -> tuple[Float[Array, "*t"], Float[Array, "*t"]]:
    """h and dh/dtau of one mode, from the integro-differential equation itself, to k tau = 300.

    h'' + 2 (a'/a) h' + k^2 h = -24 f_nu (a'/a)^2 Int_0^tau K(k(tau - tau')) h'(tau') dtau'.

    It is solved as a Volterra equation for h'', by collocation. No hierarchy of moments enters,
    so it checks `perturbations` with `photon_stress=False`.
    """
    history = background(model)._history
    k, tau = checked_wavenumbers(as_float64("k", k)), checked_times(tau, history.tau_0)
    h, slope = _collocate(history, k, within("k tau", k * tau, 0.0, _LARGEST_S))
    return h, k * slope


@functools.cache
def _gauss() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes on [0, 1], and matrices from values there to their integral from 0: as coefficients
    of Legendre polynomials, and at the nodes."""
    x, weights = legendre.leggauss(_NODES)
    series = (np.arange(_NODES) + 0.5)[:, None] * legendre.legvander(x, _NODES - 1).T * weights
    integral = legendre.legint(series, lbnd=-1) / 2
    return (x + 1) / 2, integral, legendre.legvander(x, _NODES) @ integral


def _legendre_series(coefficients: Float[Array, "n 2"], x: Array) -> Float[Array, "... 2"]:
    def add(state: tuple, term: tuple) -> tuple[tuple, None]:
        (total, below, here), (n, coefficient) = state, term
        above = ((2 * n + 1) * x * here - n * below) / (n + 1)
        return (total + here[..., None] * coefficient, here, above), None

    start = jnp.zeros((*x.shape, 2)), jnp.zeros_like(x), jnp.ones_like(x)
    return jax.lax.scan(add, start, (np.arange(len(coefficients)), coefficients))[0][0]


@jax.jit
def _collocate(history: History, k: Array, wanted: Array) -> tuple[Array, Array]:
    end = jax.lax.stop_gradient(jnp.nanmax(wanted))
    s, to_series, integral = (end * x for x in _gauss())
    ln_t = jnp.maximum(jnp.log(s / (k * history.tau_0)), LN_T[0])
    hubble, f_nu = look_up(history.hubble, ln_t) / s, look_up(history.f_nu, ln_t)

    memory = integral * reduced_bessel(2, s[:, None] - s)
    on_slope = jnp.diag(2 * hubble) + integral + (24 * f_nu * hubble**2)[:, None] * memory
    curvature = jnp.linalg.solve(jnp.eye(_NODES) + on_slope @ integral, -jnp.ones(_NODES))
    series = to_series @ jnp.stack([integral @ curvature, curvature], axis=1)
    change, slope = jnp.unstack(_legendre_series(series, 2 * wanted / end - 1), axis=-1)
    return 1 + change, slope


def neutrino_transfer(
    model: Model, k: Float[ArrayLike, "*k"], tau: Scalar | None = None
) -> tuple[Float[Array, "*k"], Float[Array, "*k"]]:
    """The amplitude ratio, and the lag in phase in radians, that neutrinos cause by `tau`.

    They are those of the phasor a h + i (a h)' / k, with and without the stress of neutrinos.
    `tau` is in Mpc, and is tau_R unless given.
    """
    unperturbed = background(model)
    tau = unperturbed.tau_R if tau is None else as_float64("tau", tau)
    rate, k = unperturbed.conformal_hubble(tau), checked_wavenumbers(k)

    def phasor(stress: bool) -> Array:
        h, h_dot, _ = perturbations(model, k, tau, neutrino_stress=stress, photon_stress=False)
        return h + 1j * (h_dot + rate * h) / k

    ratio = phasor(True) / phasor(False)
    return jnp.abs(ratio), jnp.angle(ratio)
