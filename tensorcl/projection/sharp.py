"""The zones of the integral over u = k tau_0 for any P_t.

Products of Delta_l(u) hold no frequency above 2, so nodes half a lattice step apart determine them
everywhere. P_t, finely sampled, is integrated against the functions that interpolate between the
nodes. Features in P_t leave features in l, so every multipole is computed.
"""

import jax
import numpy as np

from tensorcl.modes.fading import late_polarisation_ends
from tensorcl.modes.grid import Grid
from tensorcl.modes.wavenumbers import LOWEST_NODE
from tensorcl.numerics.nodes import Vector, smallest, spaced, stencils
from tensorcl.projection import tail, today
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.cells import ORDER, Cells
from tensorcl.projection.lattice import Kernel, Lattice
from tensorcl.projection.multipoles import reached_by
from tensorcl.projection.projectors import BLOCK, banded, banded_kernels, descending
from tensorcl.projection.rules import Rule, rule
from tensorcl.projection.zones import LOW_TOP, Zone, above_low, low_zone

LARGEST_LMAX = 3000  # time and memory go as its square

# In the low zone, nodes are this many lattice steps apart in ln(u), and at most in u. Polynomials
# through this many of them then err by 1e-5.
_LOW_RATIO, _LOW_SPACING, _LOW_STENCIL = 0.11, 0.18, 10
_SINC_REACH = 24  # nodes on each side of a sample: the error is exp(-0.45 of this) at the default


def lattices(step: float) -> tuple[Lattice, ...]:
    """The second is half a step lower, and so are its nodes. So the two share their kernels."""
    return Lattice(step), Lattice(step, shift=step / 2)


def _low(grid: Grid, cells: Cells, ell: Multipoles, kernel: Kernel) -> tuple[Zone, Rule]:
    step = grid.layout.precision.lattice_step
    u = spaced(lambda u: step * smallest(_LOW_RATIO * u, _LOW_SPACING), LOWEST_NODE, LOW_TOP)
    near, shares = stencils(u, np.minimum(cells.samples, LOW_TOP), _LOW_STENCIL)
    shares *= (cells.ln_widths * (1 - above_low(cells.samples)))[:, None]
    zone = low_zone(grid, u, reached_by(LOW_TOP, ell), kernel)
    return zone, rule(near, shares, len(u), in_group=ORDER)


def _dense_rule(u: Vector, step: float, samples: Vector, weights: Vector) -> Rule:
    """Shannon's series under a Gaussian window, for the falling nodes `u` of one lattice."""
    nearest = np.round((u[0] - samples) / step).astype(int)
    near = nearest[:, None] + np.arange(-_SINC_REACH // 2, _SINC_REACH // 2 + 1)
    distance = (u[0] - step * near - samples[:, None]) / (step / 2)
    shares = np.sinc(distance) * np.exp(-(np.pi - step) * distance**2 / (2 * _SINC_REACH))
    return rule(near, shares * weights[:, None], len(u), in_group=ORDER)


def _dense(grid: Grid, cells: Cells, ell: Multipoles, kernel: Kernel) -> list[tuple[Zone, Rule]]:
    """Three tiers, each on both lattices.

    The first has long polarised sources, and the second need not reach the highest l.
    """
    layout, step = grid.layout, grid.layout.precision.lattice_step
    window = tail.handover(layout)
    nodes = descending(window.span[1], step)
    tops = np.array([late_polarisation_ends(layout), 0.7 * layout.lmax])
    cuts = np.clip(len(nodes) - BLOCK * np.ceil(tops / step / BLOCK).astype(int), 0, len(nodes))
    weights = cells.ln_widths * above_low(cells.samples) * window.below(cells.samples)

    result = []
    for tier in np.split(nodes, np.unique(cuts[(cuts > 0) & (cuts <= cuts[0])])):
        fed = reached_by(tier[0], ell)
        kernels = jax.device_put(banded_kernels(tier, fed, layout, kernel))
        for number, lattice in enumerate(lattices(step)):
            u = tier - lattice.shift
            projector = banded(np.asarray(grid.u), u, kernels)
            zone = Zone(projector, today.edge(grid, u, fed, kernel), lattice=number)
            result.append((zone, _dense_rule(u, step, cells.samples, weights)))
    return result


def sharp_zones(grid: Grid, cells: Cells, kernel: Kernel) -> tuple[list[Zone], list[Rule]]:
    """The zones, the low one first and the tail last, and their rules for the cells' samples."""
    ell = np.arange(2, grid.layout.lmax + 1)
    last = tail.tail_zone(np.asarray(grid.u), grid.layout, cells.samples, cells.ln_widths, 0, ORDER)
    pairs = [_low(grid, cells, ell, kernel), *_dense(grid, cells, ell, kernel), last]
    return [zone for zone, _ in pairs], [rule for _, rule in pairs]
