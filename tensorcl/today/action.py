"""The action of one wave today, from which its energy follows.

With H = a'/a and omega^2 = c_T^2 k^2 + a^2 m_g^2, a wave and the stress of each species obey

    h'' + (2 + alpha_M) H h' + omega^2 h = 24 H^2 Sum f Pi[F],
    F' + i k v mu F = -h' - Gamma F,    Pi[F] = Int (1 - mu^2)^2 F dmu / 16,

where Gamma is the rate of collisions. They are solved through the wave's first turns. After that
its action, a^2 M^2 (omega h^2 + h'^2 / omega), is constant but for a small loss to the radiation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy.special import lambertw

from tensorcl.numerics import uniform
from tensorcl.parameters.propagation import Law
from tensorcl.today.universe import LN_A, LN_A_STEP, Universe

# A wave is followed between these phases Int omega dtau, in radians. At the first, h is 1 to 1e-5.
# By the last, the stress shifts the action by under 0.05%.
_FIRST_PHASE, _LAST_PHASE = 2e-3, 50.0
_STEPS = 320  # of the classical Runge-Kutta method: 0.18 radians each, for an error of 1e-4
_EARLY = 0.6  # steps are even in phase + _EARLY ln(phase)
_PHASE_STRIDE = 4  # rows between those on which the phase is summed, only to place the steps
_MOMENTS = 24
_ABSORBING = 1.2  # the upper half of the moments is damped, at up to this many k, so none reflects
_MOST_COLLISIONS = 1.5  # in a step: what the method can follow
# The later loss is summed over this stretch of ln(a). Its rate falls at least as 1 / a.
_LATER = np.linspace(0, 9, 96)
_FAR = 8.0  # beyond this, the closed form of the response cancels and its series is good to 1e-5
_LEAST_COLLISIONS = 1e-9  # over k: keeps the response off its branch cut
_STRONGEST = 12.0  # factor on the stress. Only a running M^2 asks for more, before it is defined


class _Medium(NamedTuple):
    """What a wave meets at some times. Rates are in 1/Mpc."""

    hubble: Float[Array, "*n"]
    friction: Float[Array, "*n"]  # 2 + alpha_M
    speed_squared: Float[Array, "*n"]
    mass: Float[Array, "*n"]
    dilution: Float[Array, "*n"]  # a^2 M^2 over today's
    share: Float[Array, "*n 2"]
    speed: Float[Array, "*n 2"]
    collisions: Float[Array, "*n 2"]

    def omega(self, k: Array) -> Float[Array, "*n"]:
        return jnp.sqrt(self.speed_squared * k**2 + self.mass**2)


class Route(NamedTuple):
    """The medium at every row, which all waves share."""

    rows: _Medium
    splines: _Medium

    @classmethod
    def of(cls, universe: Universe, law: Law) -> "Route":
        rows = _Medium(
            universe.hubble, 2 + law.friction, law.speed_squared, law.mass,
            jnp.exp(2 * LN_A + law.ln_m2 - law.ln_m2[-1]),
            universe.share * jnp.minimum(law.coupling, _STRONGEST)[:, None],
            universe.speed, universe.collisions,
        )  # fmt: skip
        return cls(rows, _Medium(*map(uniform.spline, rows)))  # type: ignore[arg-type]

    def at(self, ln_a: Float[Array, " n"]) -> _Medium:
        place = uniform.place((ln_a - LN_A[0]) / LN_A_STEP, len(LN_A))
        return _Medium(*(spline(place) for spline in self.splines))  # type: ignore[operator]


def _phases() -> tuple[np.ndarray, np.ndarray]:
    """The phase after each step, over the last; and weights that average over the later half.

    Their window, sin^4, is smooth enough to remove all that oscillates.
    """
    ends = np.array([_FIRST_PHASE, _LAST_PHASE])
    first, last = ends / _EARLY + np.log(ends / _EARLY)
    even = np.linspace(first, last, _STEPS + 1)
    phase = _EARLY * lambertw(np.exp(even)).real / _LAST_PHASE
    window = np.where(phase > 0.5, np.sin(2 * np.pi * phase) ** 4, 0) * np.gradient(phase)
    return phase, window[1:] / window[1:].sum()


_PHASES, _WINDOW = _phases()


def _step_ends(route: Route, k: Array) -> Float[Array, " steps+1"]:
    """ln(a) at `_PHASES`. A slow wave reaches today before the last, and takes shorter steps."""
    rate = (route.rows.omega(k) / route.rows.hubble)[::_PHASE_STRIDE]
    cells = (rate[1:] + rate[:-1]) / 2 * _PHASE_STRIDE * LN_A_STEP
    phase = jnp.cumsum(jnp.append(rate[0], cells))
    wanted = _PHASES * jnp.minimum(phase[-1], _LAST_PHASE)
    return jax.lax.stop_gradient(jnp.interp(jnp.log(wanted), jnp.log(phase), LN_A[::_PHASE_STRIDE]))


# F = Sum (-i)^n F_n p_n(mu), in the polynomials that are orthonormal under (1 - mu^2)^2. Then
# Pi = F_0 / 15, and mu p_n = b_n p_(n-1) + b_(n+1) p_(n+1) with Gegenbauer's b_n.
_N = np.arange(_MOMENTS + 1)
_B = np.sqrt(_N * (_N + 4) / ((2 * _N + 3) * (2 * _N + 5)))
_SPONGE = _ABSORBING * np.maximum(2 * _N[1:] / _MOMENTS - 1, 0) ** 2
_STREAMING = np.diag(_B[1:-1], 1) - np.diag(_B[1:-1], -1) - np.diag(_SPONGE)
_ISOTROPIC = np.eye(_MOMENTS)[0]


class _Wave(NamedTuple):
    h: Float[Array, ""]
    h_dot: Float[Array, ""]
    moments: Float[Array, "2 moments"]


def _change(y: _Wave, m: _Medium, k: Array, step: Array) -> _Wave:
    """The rates of the equations, times a step in ln(a).

    Collisions and the drive are slowed by one factor, so the steps can follow them. That leaves
    their ratio, the tightly coupled solution, as it is.
    """
    dtau = step / m.hubble
    force = 24 * m.hubble**2 * (m.share @ y.moments[:, 0]) / 15
    h_ddot = force - m.friction * m.hubble * y.h_dot - m.omega(k) ** 2 * y.h
    slowed = dtau / jnp.sqrt(jnp.hypot(1, (m.collisions * dtau / _MOST_COLLISIONS) ** 2))
    driven = -y.h_dot * _ISOTROPIC[None] - m.collisions[:, None] * y.moments
    streamed = k * m.speed[:, None] * (y.moments @ _STREAMING)
    return _Wave(dtau * y.h_dot, dtau * h_ddot, dtau * streamed + slowed[:, None] * driven)


def _solve(route: Route, k: Array, ln_a: Array) -> tuple[Array, Array]:
    """h and h' after each step."""

    def moved(y: _Wave, by: _Wave, share: float) -> _Wave:
        return jax.tree.map(lambda y, by: y + share * by, y, by)

    @jax.checkpoint
    def advance(y: _Wave, now: tuple[_Medium, _Medium, _Medium, Array]) -> tuple[_Wave, tuple]:
        start, middle, end, step = now
        first = _change(y, start, k, step)
        second = _change(moved(y, first, 1 / 2), middle, k, step)
        third = _change(moved(y, second, 1 / 2), middle, k, step)
        fourth = _change(moved(y, third, 1), end, k, step)
        for stage, weight in ((first, 1 / 6), (second, 1 / 3), (third, 1 / 3), (fourth, 1 / 6)):
            y = moved(y, stage, weight)
        return y, (y.h, y.h_dot)

    times = ln_a[:-1], (ln_a[:-1] + ln_a[1:]) / 2, ln_a[1:]
    outside = _Wave(jnp.ones(()), jnp.zeros(()), jnp.zeros((2, _MOMENTS)))
    start, middle, end = map(route.at, times)
    return jax.lax.scan(advance, outside, (start, middle, end, jnp.diff(ln_a)))[1]


def _response(z: Complex[Array, "*n"]) -> Complex[Array, "*n"]:
    """Int (1 - mu^2)^2 / (z - mu) dmu / 16, above the real axis."""
    is_near = jnp.abs(z) < _FAR
    near, far = jnp.where(is_near, z, 1j), jnp.where(is_near, 1j, z)
    closed = (1 - near**2) ** 2 * jnp.log((near + 1) / (near - 1)) + 10 / 3 * near - 2 * near**3
    return jnp.where(is_near, closed / 16, 1 / (15 * (far - 1 / (7 * far))))


def _later_loss(route: Route, k: Array, since: Array) -> Float[Array, " n"]:
    """The fall of ln(action) from each of these ln(a) on.

    A steady wave meets the stress Pi = -h (omega / k v) response((omega + i Gamma) / k v), whose
    lag takes energy: by viscosity, and by Landau damping if the wave is slower than the radiation.
    """
    ln_a = since[0] + _LATER * jnp.minimum(1, -since[0] / _LATER[-1])
    m = route.at(ln_a)
    streaming = k * m.speed
    z = (m.omega(k)[:, None] + 1j * m.collisions) / streaming + 1j * _LEAST_COLLISIONS
    rate = -24 * m.hubble * (m.share * _response(z).imag / streaming).sum(axis=1)
    lost = uniform.cumulative(rate, 1.0) * (ln_a[1] - ln_a[0])
    return lost[-1] - jnp.interp(since, ln_a, lost)


def action_today(route: Route, k: Float[Array, ""]) -> Float[Array, ""]:
    """omega h^2 + h'^2 / omega today, in 1/Mpc, for a wave that starts at h = 1; k is in 1/Mpc."""
    ln_a = _step_ends(route, k)
    late = slice(int(np.argmax(_WINDOW > 0)), None)
    h, h_dot = (x[late] for x in _solve(route, k, ln_a))
    m = route.at(ln_a[1:][late])
    omega, undamped = m.omega(k), h_dot + m.friction * m.hubble * h / 2  # (a M h)' / (a M)
    action = m.dilution * (omega * h**2 + undamped**2 / omega)
    return _WINDOW[late] @ (action * jnp.exp(-_later_loss(route, k, ln_a[1:][late])))
