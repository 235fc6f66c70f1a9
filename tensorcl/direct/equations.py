"""The equations of a tensor mode, as in section 2 of the paper. A prime is d/dtau.

    h'' + (2 + alpha_M) H h' + (c_T^2 k^2 + a^2 m_g^2) h = 24 H^2 (f_nu Pi[N] + f_gamma Pi[T])
    T' + i k mu T = -h' - kappa' (T - Psi)
    P' + i k mu P = -kappa' (P + Psi)
    N' + i k v mu N = -h'

T and P are Polnarev's variables for the temperature and polarisation of photons, and N is that of
neutrinos of speed v, which carries the memory integral of the paper's section 4. Each is a series

    F(mu) = Sum_l (2l + 1) (-i)^l F_l P_l(mu).
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

PerMode: TypeAlias = Float[Array, " k"]
Moments: TypeAlias = Float[Array, "l k"]

# While tau kappa' is above this, photons take their tightly coupled values, which are right to
# first order in k / kappa'. Their equations would cost an explicit solver a step per scattering.
TIGHT_COUPLING = 2000.0


class State(NamedTuple):
    h: PerMode
    velocity: PerMode  # h' / k
    T: Moments
    P: Moments
    N: Moments


class Universe(NamedTuple):
    """The coefficients of the equations at one time. Rates are in 1/Mpc."""

    tau: Array  # Mpc
    hubble: Array  # H = a'/a
    f_nu: Array  # the shares of the density that exert stress
    f_gamma: Array
    opacity: Array  # kappa'
    neutrino_speed: Array
    depth: Array  # kappa
    speed_squared: Array  # c_T^2
    friction: Array  # alpha_M
    mass: Array  # a m_g


def initial_state(k: PerMode, now: Universe, moments: int) -> State:
    """A mode of amplitude 1, to second order in k tau << 1."""
    velocity = -now.speed_squared * k * now.tau / (1 + (2 + now.friction) * now.hubble * now.tau)
    fallen = -velocity * k * now.tau / 2  # 1 - h
    nothing = jnp.zeros((moments, len(k)))
    return State(1 - fallen, velocity, T=nothing, P=nothing, N=nothing.at[0].set(fallen))


def stress(F: Moments) -> PerMode:
    """Pi[F] = Int (1 - mu^2)^2 F dmu / 16."""
    return F[0] / 15 + 2 * F[2] / 21 + F[4] / 35


def psi(T: Moments, P: Moments) -> PerMode:
    """The source of scattering, Psi."""
    return T[0] / 10 + T[2] / 7 + 3 * T[4] / 70 - 3 * P[0] / 5 + 6 * P[2] / 7 - 3 * P[4] / 70


def tight_psi(h_dot: PerMode, now: Universe) -> PerMode:
    """Psi = -h' / (3 kappa') while scattering is quick. Then T_0 = 4 Psi and P_0 = -Psi."""
    return -h_dot / (3 * jnp.maximum(now.opacity, 1 / now.tau))  # finite even where it is unused


def is_tight(now: Universe) -> Bool[Array, ""]:
    return now.opacity * now.tau > TIGHT_COUPLING


def streaming(F: Moments, k: PerMode, tau: Array) -> Moments:
    """The moments of -i k mu F, which are k (l F_(l-1) - (l + 1) F_(l+1)) / (2l + 1).

    The last is k F_(l-1) - (l + 1) F_l / tau, as in Ma & Bertschinger (1995, eq. 51).
    """
    ell = np.arange(len(F))
    ladder = (np.diag(ell[1:], -1) - np.diag(ell[1:], 1)) / (2 * ell[:, None] + 1)
    ladder[-1, -2] = 1
    return k * (ladder @ F) - (ell == ell[-1])[:, None] * len(F) / tau * F


def rates(y: State, k: PerMode, now: Universe) -> State:
    """The time derivative of the state, in 1/Mpc."""
    h_dot, Psi, tight = k * y.velocity, psi(y.T, y.P), is_tight(now)
    isotropic = (np.arange(len(y.T)) == 0)[:, None]

    photon_stress = jnp.where(tight, 4 * tight_psi(h_dot, now) / 15, stress(y.T))
    force = 24 * now.hubble**2 * (now.f_nu * stress(y.N) + now.f_gamma * photon_stress)
    frequency_squared = now.speed_squared * k**2 + now.mass**2
    h_ddot = force - (2 + now.friction) * now.hubble * h_dot - frequency_squared * y.h

    T_dot = streaming(y.T, k, now.tau) - isotropic * h_dot - now.opacity * (y.T - isotropic * Psi)
    P_dot = streaming(y.P, k, now.tau) - now.opacity * (y.P + isotropic * Psi)
    N_dot = streaming(y.N, k * now.neutrino_speed, now.tau) - isotropic * h_dot
    return State(h_dot, h_ddot / k, jnp.where(tight, 0, T_dot), jnp.where(tight, 0, P_dot), N_dot)
