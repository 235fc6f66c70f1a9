"""The equations of one tensor mode (Pritchard & Kamionkowski 2005, sections 2 and 4).

Time is ln(tau), or any other, and the last axis of every array runs over modes.

The state is one array, so that a time step is a few long vector operations. Row 0 holds the wave:
h, which starts at 1, its velocity dh/d(k tau), and a spare. Row n + 1 holds the moments F_n of the
Polnarev variables of neutrinos N, photon temperature T and photon polarisation P:

    F(mu) = Sum_n (-i)^n F_n p_n(mu).

The polynomials p_n are orthonormal under the weight with which F acts on the wave and on
scattering. So sources enter F_0 alone, F_0 alone is felt, and few moments are needed.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy.linalg import hessenberg

from tensorcl.history.table import Column, History
from tensorcl.numerics.xla.linear import Neighbours, product

PerMode: TypeAlias = Float[Array, " k"]
State: TypeAlias = Float[Array, "rows 3 k"]

_SCATTERED = np.array([[0.0], [1.0], [1.0]])
# The closure of Ma & Bertschinger (1995, eq. 51) is exact for radiation set streaming at tau = 0,
# and reflects what is stirred later. For N, T and P, these scale its two terms and add a damping of
# this many k / n. They are fitted to make the presets' short hierarchies act like long ones.
_CLOSURE_FEED = np.array([[0.82], [0.74], [0.91]])
_CLOSURE_DECAY = np.array([[0.92], [0.87], [1.05]])
_CLOSURE_DAMPING = np.array([[1.0], [1.2], [0.4]])


class Clock(NamedTuple):
    """The rates that do not depend on the cosmology."""

    k: PerMode
    inverse_tau: PerMode


class Medium(NamedTuple):
    """The rates that do."""

    friction: PerMode  # 2 a'/a
    neutrino_coupling: PerMode  # 24 f_nu (a'/a)^2 / k
    photon_coupling: PerMode  # 24 f_gamma (a'/a)^2 / k
    opacity: PerMode  # kappa', slowed down
    drive: PerMode  # k, slowed down


class Observed(NamedTuple):
    """The wave, and the quadrupoles of the radiation.

    The stresses are Pi[F] = Int (1 - mu^2)^2 F dmu / 16 = F_0 / 15. -Pi[N] is the paper's memory
    integral Int K(k(tau - tau')) h'(tau') dtau', with K = j_2(s)/s^2.
    """

    h: PerMode
    velocity: PerMode
    neutrino_stress: PerMode
    photon_stress: PerMode
    psi: PerMode  # 3 Pi[T]/2 - 3 Int (1 + 6 mu^2 + mu^4) P dmu / 32, the source of scattering


def medium_columns(history: History) -> list[Column]:
    """What `medium_at` needs of a history."""
    stress = 24 * history.hubble**2
    return [2 * history.hubble, stress * history.f_nu, stress * history.f_gamma, history.opacity]


def medium_at(columns: Sequence[Array], s: Array, cap: ArrayLike) -> Medium:
    """The medium per unit ln(tau), from the values of `medium_columns` at s = k tau.

    Scattering and driving of the photons are slowed by one smooth factor that keeps the opacity
    below the cap. Their ratio, the tightly coupled solution, stays as it is, and the factor is 1
    once scattering is slow. So an explicit solver serves at all times, with no switch.
    """
    friction, neutrinos, photons, opacity = columns
    slowdown = 1 / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + (opacity / cap) ** 8)))
    return Medium(friction, neutrinos / s, photons / s, slowdown * opacity, slowdown * s)


def initial_state(s: PerMode, moments: int) -> State:
    """A mode at s = k tau << 1 in the radiation era, where h = 1 - s^2/6 and N_0 = 1 - h."""
    state = jnp.zeros((moments + 1, 3, *s.shape))
    return state.at[0, 0].set(1 - s**2 / 6).at[0, 1].set(-s / 3).at[1, 0].set(s**2 / 6)


def observe(y: State) -> Observed:
    h, velocity, _, neutrinos, photons, polarised = jnp.unstack(y[:2].reshape(6, -1))
    return Observed(h, velocity, neutrinos / 15, photons / 15, photons / 10 - 3 * polarised / 5)


@functools.cache
def _recurrence(count: int) -> Float[np.ndarray, "count-1 3 1"]:
    """b_1, b_2, ... in mu p_n = b_n p_(n-1) + b_(n+1) p_(n+1), for N, T and P."""
    mu, share = np.polynomial.legendre.leggauss(count + 4)

    def lanczos(weight: np.ndarray) -> np.ndarray:
        bordered = np.diag([0, *mu])
        bordered[0, 1:] = bordered[1:, 0] = np.sqrt(share * weight)
        return np.abs(np.diag(hessenberg(bordered), 1))[1:count, None]

    stress = (1 - mu**2) ** 2
    return np.stack([lanczos(x) for x in (stress, stress, 1 + 6 * mu**2 + mu**4)], axis=1)


def transport(y: State, clock: Clock, opacity: PerMode) -> State:
    """The moments of -(i k mu + kappa') F."""
    n = np.arange(-1, len(y) - 1)[:, None, None]
    last, b = n == n[-1], _recurrence(len(y) - 1)
    # Streaming freely, F_n goes as j_(n+2)(s) / s^2 in N and T, and nearly as j_n(s) in P.
    order = n[-1] + np.array([[5], [5], [1]])
    from_below = np.pad(b, ((2, 0), (0, 0), (0, 0))) * (1 + last * _CLOSURE_FEED * order / n[-1])
    from_above = np.pad(b, ((1, 1), (0, 0), (0, 0)))
    flow = product(Neighbours(from_below, -from_above), y) - last * _CLOSURE_DAMPING / n[-1] * y
    loss = last * _CLOSURE_DECAY * order * clock.inverse_tau + (n >= 0) * _SCATTERED * opacity
    return clock.k * flow - loss * y


def coupling(seen: Observed, k: PerMode, medium: Medium) -> Float[Array, "2 3 k"]:
    """The rest of the rates, which is in the first two rows: the wave and the isotropic moments."""
    h, velocity, neutrinos, photons, psi = seen
    force = medium.neutrino_coupling * neutrinos + medium.photon_coupling * photons
    wave = [k * velocity, force - medium.friction * velocity - k * h, 0 * h]
    scattered = medium.opacity * psi
    isotropic = [-k * velocity, scattered - medium.drive * velocity, -scattered]
    return jnp.stack(wave + isotropic).reshape(2, 3, -1)


def rates(y: State, clock: Clock, medium: Medium) -> State:
    """The time derivative of the state, from

    h'' + 2 (a'/a) h' + k^2 h = 24 (a'/a)^2 (f_nu Pi[N] + f_gamma Pi[T]),
    N' + i k mu N = -h',
    T' + i k mu T = -h' - kappa' (T - Psi),
    P' + i k mu P = -kappa' (P + Psi).
    """
    return transport(y, clock, medium.opacity).at[:2].add(coupling(observe(y), clock.k, medium))
