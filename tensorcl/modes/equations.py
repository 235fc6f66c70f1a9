"""The equations of one tensor mode (Pritchard & Kamionkowski 2005, sections 2 and 4).

Time is ln(tau), or any other, and the last axis of every array runs over modes.

The state is one array, so that a time step is a few long vector operations. Row 0 holds the wave:
h, which starts at 1, its velocity dh/d(k tau), and a spare. Row l + 1 holds the Legendre moments,
F(mu) = Sum_l (2l + 1) (-i)^l F_l P_l(mu), of the Polnarev variables of neutrinos N, photon
temperature T and photon polarisation P.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.table import History, row_at
from tensorcl.numerics import uniform

PerMode: TypeAlias = Float[Array, " k"]
State: TypeAlias = Float[Array, "rows 3 k"]

# Weights of the moments l = 0, 2, 4 in Pi[N], in Pi[T] and in polarisation's part of Psi.
_STRESS = np.array([1 / 15, 2 / 21, 1 / 35])
_WEIGHTS = np.stack([_STRESS, _STRESS, [-3 / 5, 6 / 7, -3 / 70]], axis=1)[..., None]
_SCATTERED = np.array([[0.0], [1.0], [1.0]])
# The usual closure is exact for radiation set streaming at tau = 0, and reflects what is stirred
# later. Damping the last moment at this many times k / l absorbs most of that in N and T.
_ABSORPTION = np.array([[1.5], [1.7], [0.2]])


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

    The stresses are Pi[F] = F_0/15 + 2 F_2/21 + F_4/35. -Pi[N] is the paper's memory integral
    Int K(k(tau - tau')) h'(tau') dtau', with K = j_2(s)/s^2.
    """

    h: PerMode
    velocity: PerMode
    neutrino_stress: PerMode
    photon_stress: PerMode
    psi: PerMode  # 3 Pi[T]/2 - 3 P_0/5 + 6 P_2/7 - 3 P_4/70, the source of scattering


def medium_of(history: History) -> Callable[[Array, Array, ArrayLike], Medium]:
    """The medium per unit ln(tau), as a function of ln(tau / tau_0), s = k tau and a cap.

    Scattering and driving of the photons are slowed by one smooth factor that keeps the opacity
    below the cap. Their ratio, the tightly coupled solution, stays as it is, and the factor is 1
    once scattering is slow. So an explicit solver serves at all times, with no switch.
    """
    stress = 24 * history.hubble**2
    columns = [2 * history.hubble, stress * history.f_nu, stress * history.f_gamma, history.opacity]
    splines = list(map(uniform.interpolant, columns))

    def medium(ln_t: Array, s: Array, cap: ArrayLike) -> Medium:
        friction, neutrinos, photons, opacity = (spline(row_at(ln_t)) for spline in splines)
        slowdown = 1 / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + (opacity / cap) ** 8)))
        return Medium(friction, neutrinos / s, photons / s, slowdown * opacity, slowdown * s)

    return medium


def initial_state(s: PerMode, moments: int) -> State:
    """A mode at s = k tau << 1 in the radiation era, where h = 1 - s^2/6 and N_0 = 1 - h."""
    state = jnp.zeros((moments + 2, 3, *s.shape))
    return state.at[0, 0].set(1 - s**2 / 6).at[0, 1].set(-s / 3).at[1, 0].set(s**2 / 6)


def observe(y: State) -> Observed:
    wave, *f = jnp.unstack(y)
    h, velocity, _ = jnp.unstack(wave)
    quadrupoles = _WEIGHTS[0] * f[0] + _WEIGHTS[1] * f[2] + _WEIGHTS[2] * f[4]
    neutrinos, photons, polarised = jnp.unstack(quadrupoles)
    return Observed(h, velocity, neutrinos, photons, 3 * photons / 2 + polarised)


def transport(y: State, clock: Clock, opacity: PerMode) -> State:
    """The moments of -(i k mu + kappa') F, closed as in Ma & Bertschinger (1995), eq. 51."""
    ell = np.arange(-1.0, len(y) - 1)[:, None, None]
    radiation, last = ell >= 0, ell == ell[-1]
    below = jax.lax.pad(y, 0.0, [(1, -1, 0), (0, 0, 0), (0, 0, 0)])
    above = jax.lax.pad(y, 0.0, [(-1, 1, 0), (0, 0, 0), (0, 0, 0)])
    from_below = np.where(last, 1, radiation * ell / (2 * ell + 1))
    flow = from_below * below - (ell + 1) / (2 * ell + 1) * above - last * _ABSORPTION / ell[-1] * y
    loss = last * (ell + 1) * clock.inverse_tau + radiation * _SCATTERED * opacity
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
