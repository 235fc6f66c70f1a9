"""The integral over u = k tau_0, in four overlapping zones with a rule each.

Smooth windows that sum to 1 share the integral out.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import make_interp_spline

from tensorcl.errors import InputError
from tensorcl.modes.fading import DECOUPLED, fade_length, last_s, late_polarisation_ends
from tensorcl.numerics.nodes import Vector, lagrange, spaced, step_up
from tensorcl.parameters.precision import Precision
from tensorcl.projection import bessel, lattice
from tensorcl.projection.bessel import Kernels, Multipoles
from tensorcl.projection.lattice import Kernel
from tensorcl.projection.projectors import (
    BLOCK,
    STENCIL,
    Banded,
    Scattered,
    banded,
    descending,
    scattered,
)

_LOW_EDGE = 26.0  # where the low zone hands over
_HANDOVER_WIDTH = 5.0  # wide enough for the lattice
_EXTRAPOLATED = 4.0  # the k integral runs to this many times the last mode's k


class Rule(NamedTuple):
    """A zone's part of Int dk/k P(k) Delta_X Delta_Y, and the way from its multipoles to all."""

    u: Float[np.ndarray, " samples"]  # where P is needed
    weight: Float[np.ndarray, "samples *n"]  # from P there to each node
    to_every_ell: Float[np.ndarray, "l every_l"]
    feeds_highest: bool = True  # whether its last multipole is the highest of all

    def node_weights(self, power: Float[Array, " samples"]) -> Float[Array, " n"]:
        return power * self.weight if self.weight.ndim == 1 else power @ self.weight


def sampled_multipoles(lmax: int, precision: Precision) -> Multipoles:
    """Every l at first, then steps of a fixed fraction, up to a share of the peaks' spacing."""
    step = precision.multipole_step
    ell = spaced(lambda ell: np.clip(step * ell, 1, 220 * step), 2, max(lmax, 80) + 1)
    near_the_end = (ell[-4:-1] + ell[-3:]) / 2  # where a spline is at its worst
    return np.unique(np.round([*ell, *near_the_end]).astype(int))


def spline_in_ell(ell: Multipoles, lmax: int, power: int = 1) -> Float[np.ndarray, "l every_l"]:
    """The matrix that fills in C_l by a spline through (l (l + 1))^power C_l; 0 past `ell`."""
    every = np.arange(2.0, min(lmax, ell[-1]) + 1)
    spline = make_interp_spline(ell, np.diag((ell * (ell + 1.0)) ** power), k=7)
    matrix = spline(every).T / (every * (every + 1)) ** power
    return np.pad(matrix, ((0, 0), (2, lmax - 1 - len(every))))


def _tail_edge(ell: Multipoles, precision: Precision) -> tuple[float, float]:
    """Centre and width of the hand-over to the tail, where x > l for all that is left to fade."""
    width = max(40.0, 0.03 * ell[-1]) * precision.mode_step / 0.05
    return (ell[-1] + 0.75 * fade_length(float(ell[-1]), precision) + 30) / (
        1 - DECOUPLED
    ) + 3.2 * width, width


def _low(modes: Vector, ell: Multipoles, lmax: int, kernel: Kernel) -> tuple[Scattered, Rule]:
    """Below u = 50 the weight P(k)/k changes faster than the lattice resolves."""
    u = spaced(lambda u: 1 / np.hypot(1 / (0.08 * u + 0.02), 1 / 1.5), modes[0], 50)
    index = np.arange(len(u))
    du = make_interp_spline(index, u, k=5)(index, 1)
    ell = ell[ell <= 72]  # the others' kernels vanish here
    kernels = lattice.kernel_table(kernel, ell, u, lattice.points_up_to(1.3 * u[-1]))
    weight = du / u * step_up(-u, -_LOW_EDGE, _HANDOVER_WIDTH)
    zone = scattered(lagrange(modes, u, STENCIL), list(kernels[..., None, :]))
    return zone, Rule(u, weight, spline_in_ell(ell, lmax))


def _middle(
    modes: Vector, ell: Multipoles, lmax: int, precision: Precision, kernel: Kernel
) -> list[tuple[Banded, Rule]]:
    """Delta_l(u) holds no frequency above 1, so the trapezoid rule on the lattice is exact.

    The lower part feeds few multipoles. The upper part has no late polarisation, and what it adds
    to multipoles far below its u is smooth in l, so it needs few of those.
    """
    edge, width = _tail_edge(ell, precision)
    top, margin = edge + 4 * width, 4.4 * _HANDOVER_WIDTH
    lower = descending(min(late_polarisation_ends(precision), top - BLOCK * lattice.STEP))
    seam = lower[0] - margin
    start = lattice.STEP * np.floor((seam - margin) / lattice.STEP)
    upper = start + descending(top - start)

    def part(u: Vector, side: int, fed: Multipoles, fill: np.ndarray) -> tuple[Banded, Rule]:
        window = step_up(u, _LOW_EDGE, _HANDOVER_WIDTH) * step_up(-u, -edge, width)
        window *= step_up(side * u, side * seam, _HANDOVER_WIDTH)
        rule = Rule(
            u, lattice.STEP / u * window, fill @ spline_in_ell(ell, lmax), fed[-1] == ell[-1]
        )
        return banded(modes, u, fed, precision, kernel), rule

    reached = ell <= lower[0] + 6 * np.cbrt(lower[0])  # the others' kernels vanish there
    few = _thinned(ell, 0.65 * start, round(0.9 / precision.multipole_step) + 1)
    return [
        part(lower, -1, ell[reached], np.eye(len(ell))[reached]),
        part(upper, 1, few, lagrange(few.astype(float), ell, min(STENCIL, len(few))).T),
    ]


def _thinned(ell: Multipoles, smooth_to: float, count: int) -> Multipoles:
    """The multipoles, with no more than `count` of those up to `smooth_to`."""
    end = np.searchsorted(ell, min(smooth_to, ell[-1]))
    wanted = 2 + (ell[end] - 2) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return np.union1d(ell[np.abs(ell - wanted[:, None]).argmin(axis=1)], ell[end:])


def _tail(
    modes: Vector, ell: Multipoles, lmax: int, precision: Precision
) -> tuple[Scattered, Rule]:
    """For u > l only the cycle average of Delta^2 counts, which is smooth in both u and l.

    It is half the squared modulus of the Delta of the outgoing kernels, so each mode is a node
    twice: for the real part and the imaginary. Past the last mode it falls as u^-4.
    """
    edge, width = _tail_edge(ell, precision)
    first = int(np.searchsorted(modes, edge - 4 * width))
    if first == len(modes):
        raise InputError(
            f"Precision.reach = {precision.reach:g} stops short of the wavenumbers that taper = "
            f"{precision.taper:g} needs at this lmax. Use a larger reach, or a smaller taper."
        )
    u = modes[first:]
    angle = np.linspace(
        0, np.pi / 2, max(9, round(np.sqrt(ell[-1]) / (28 * precision.multipole_step)))
    )
    few = np.unique(np.round(2 + (ell[-1] - 2) * np.sin(angle)).astype(int))

    def outgoing(ell: Multipoles, x: np.ndarray) -> Kernels:
        turning_point = 1.01 * ell[-1] + 5  # y_l blows up below it; no source is left there
        values = bessel.outgoing_kernels(ell, np.maximum(x, turning_point))
        return values * step_up(x, turning_point + 25, 7)[..., None]

    t, p = map(lattice.points_up_to, last_s(u, precision))
    table = lattice.kernel_table(outgoing, few, u, t)
    parts = np.stack([table.real, table.imag], axis=-2)
    zone = scattered(np.eye(len(modes))[first:], [parts[0], *parts[1:, :, :p]])
    ln_step = 0.005
    samples = np.exp(np.arange(np.log(u[0]), np.log(_EXTRAPOLATED * u[-1]), ln_step))
    index = np.arange(len(modes), dtype=float)
    position = make_interp_spline(np.log(modes), index)(np.log(np.minimum(samples, u[-1])))
    shares = lagrange(index, position, points=4)[:, first:] * (u / samples[:, None]) ** 4
    weight = np.repeat(shares * ln_step * step_up(u, edge, width) / 2, 2, axis=1)
    return zone, Rule(samples, weight, spline_in_ell(few, lmax, power=0))


def zones(
    modes: Vector, lmax: int, precision: Precision, kernel: Kernel
) -> list[tuple[Scattered | Banded, Rule]]:
    """The projector and rule of each zone, from low u to high."""
    ell = sampled_multipoles(lmax, precision)
    return [
        _low(modes, ell, lmax, kernel),
        *_middle(modes, ell, lmax, precision, kernel),
        _tail(modes, ell, lmax, precision),
    ]
