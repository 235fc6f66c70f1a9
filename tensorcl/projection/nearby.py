"""What short waves add at the lowest multipoles as they pass us today.

A photon that travels along with a wave stays in step with it, so the late source of temperature
never quite oscillates away: Delta_T keeps about 2 h(today) / l^2 of it. The fade takes that from
every mode with k tau_0 above a hundred or so. For a blue spectrum it matters, above all in TE,
where it meets the polarisation from recombination in phase. So its cycle average is put back here.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from tensorcl.history.table import History, place_of, read
from tensorcl.modes.fading import DECOUPLED, fades, last_s
from tensorcl.modes.grid import Grid
from tensorcl.numerics import uniform
from tensorcl.numerics.nodes import Vector, smallest, spaced, step_up
from tensorcl.projection import bessel
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.lattice import Lattice, Spread
from tensorcl.projection.zones import Products

LOWEST_MODE = 60.0  # lower modes lose under 1% to the fade, and are too long for a cycle average
ELL = np.arange(2, 31)
_TAPER = (22.0, 2.5)  # the centre and width in l of the step that ends the correction
# exp(-kappa) tau^2 / a is taken as linear between these ln(t): good to 1% of this small term.
_LN_T = np.linspace(np.log(DECOUPLED), 0, 12)
# Up to this x, handing over within this width, the kernels are followed cycle by cycle. Beyond,
# only their part that keeps step with the wave counts, and that is slow.
_FOLLOWED_TO, _HANDOVER = 60.0, 4.0
_X_STEP, _X_GROWTH, _LONGEST_X_STEP = 0.25, 0.05, 40.0
_LAST_SCATTERING = 0.02  # tau / tau_0, at which the slow part of the kernels of E and B is taken


class Nearby(NamedTuple):
    """A zone whose nodes are the modes. Each Delta is complex, and leaves out a factor exp(i u)."""

    place: uniform.Place  # of `_LN_T` in a history
    temperature: Complex[np.ndarray, "k t l"]  # Delta_T for a wave of unit amplitude
    resonant: Complex[np.ndarray, " m"]  # picks the source's part that keeps step with the kernels
    polarisation: Complex[np.ndarray, "2 k l"]  # Delta_E and Delta_B for a unit of that
    power: Float[np.ndarray, "k 1"]  # TT lacks this many times the square of what Delta_T lacks

    def products(
        self, amplitude: Complex[Array, " k"], source: Spread, history: History
    ) -> Products:
        """From each mode's a h = Re(amplitude exp(i s)), and its source of polarisation."""
        (dilution,) = read([jnp.exp(2 * history.ln_t - history.ln_a - history.depth)], self.place)
        t = amplitude[:, None] * (self.temperature * dilution[None, :, None]).sum(axis=1)
        e, b = self.polarisation * (source[:, : len(self.resonant)] @ self.resonant)[None, :, None]
        tt, te, tb = ((t * jnp.conj(x)).real / 2 for x in (t, e, b))
        return jnp.hstack([self.power * tt, 0 * tt, 0 * tt, te, tb, 0 * tt])


def _in_step(ell: Multipoles, x: Vector) -> Complex[np.ndarray, "3 x l"]:
    return np.exp(-1j * x)[:, None] * bessel.outgoing_kernels(ell, x)


def _along_the_ray(top: float) -> tuple[Vector, Complex[np.ndarray, "x l"]]:
    """Nodes x, and weights there for Int dx exp(-i x) P_T(x) f(x), for any slow f."""
    near = np.arange(_X_STEP / 2, _FOLLOWED_TO + 4 * _HANDOVER, _X_STEP)
    weight = _X_STEP * step_up(-near, -_FOLLOWED_TO, _HANDOVER) * np.exp(-1j * near)
    start = _FOLLOWED_TO - 4 * _HANDOVER
    far = spaced(lambda x: smallest(_X_GROWTH * x, _LONGEST_X_STEP), start, top)
    far_weight = np.gradient(far) * step_up(far, _FOLLOWED_TO, _HANDOVER) / 2
    weights = (
        weight[:, None] * bessel.kernels(ELL, near)[0],
        far_weight[:, None] * _in_step(ELL, far)[0],
    )
    return np.append(near, far), np.vstack(weights)


def nearby_zone(grid: Grid) -> Nearby:
    layout, modes = grid.layout, np.maximum(np.asarray(grid.u), LOWEST_MODE)
    x, weights = _along_the_ray(modes[-1])
    u = np.broadcast_to(modes[:, None], (len(modes), len(x)))
    t = np.maximum(1 - x / u, DECOUPLED)
    lost = (1 - fades(u, u * t, layout).temperature) / t**2
    hats = np.maximum(1 - np.abs(np.log(t)[:, None] - _LN_T[:, None]) / (_LN_T[1] - _LN_T[0]), 0)
    temperature = -1j * (hats * lost[:, None]) @ weights  # the source is -dh/ds

    lattice = Lattice(layout.precision.lattice_step)
    s = lattice.first + lattice.step * np.arange(lattice.points_up_to(last_s(modes, layout)[1]))
    resonant = np.exp(-1j * s) / lattice.response(np.ones(1))
    polarisation = _in_step(ELL, (1 - _LAST_SCATTERING) * modes)[1:]

    taper = step_up(-ELL, -_TAPER[0], _TAPER[1])
    left = fades(modes, modes, layout).temperature[:, None]
    place = place_of(_LN_T, layout.precision.history_refinement)
    return Nearby(
        place, temperature, resonant, taper * polarisation, taper * (1 + left) / (1 - left)
    )  # type: ignore[arg-type]
