"""The integral over u = k tau_0 is shared among overlapping zones, by windows that sum to 1.

The low zone and the tail are here and in `tail`. What lies between depends on whether P_t is
smooth: see `smooth` and `sharp`.
"""

from typing import TypeAlias

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from tensorcl.modes.grid import Grid, Nodes
from tensorcl.numerics.nodes import Vector, lagrange, step_up
from tensorcl.projection import today
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.lattice import Kernel, Lattice, Spread
from tensorcl.projection.projectors import STENCIL, Banded, Delta, Pointwise, pointwise

Products: TypeAlias = list[Float[Array, "n l"]]  # Delta_l^X(k) Delta_l^Y(k) for each of `PAIRS`
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))  # TT, EE, BB, TE, TB, EB

# Below this u, the weight 1/u changes faster than the lattice resolves. The hand-over is as narrow
# as the lattice allows, and is over, to 5e-6, within this many of its widths.
_LOW_EDGE, HANDOVER_WIDTH, HANDOVER_REACH = 26.0, 5.0, 4.4
_QUADRATIC_BELOW = 1.0  # below this u a massless wave's sources go as u^2, today's edge and all
LOW_TOP = _LOW_EDGE + HANDOVER_REACH * HANDOVER_WIDTH


def above_low(u: np.ndarray) -> np.ndarray:
    """The share of the integral that the low zone leaves to the others: exactly 0 for low u."""
    floor = step_up(np.zeros(1), HANDOVER_REACH, 1)
    return np.clip((step_up(u, _LOW_EDGE, HANDOVER_WIDTH) - floor) / (1 - 2 * floor), 0, 1)


class Zone(eqx.Module):
    """The way from the sources to Delta_l(u) at a zone's nodes."""

    projector: Pointwise | Banded
    edge: today.Edge | None = None
    lattice: int = eqx.field(default=0, static=True)  # which of the plan's lattices it reads

    def deltas(self, spread: list[list[Spread]], temperature: Nodes) -> Delta:
        t, e, b = self.projector(*spread[self.lattice])
        return [t if self.edge is None else self.edge.added_to(t, temperature), e, b]


def products(delta: Delta) -> Products:
    return [delta[x] * delta[y] for x, y in PAIRS]


def low_zone(grid: Grid, u: Vector, ell: Multipoles, kernel: Kernel) -> Zone:
    """The zone with nodes `u` anywhere up to about `LOW_TOP`."""
    modes, lattice = np.asarray(grid.u), Lattice(grid.layout.precision.lattice_step)
    from_modes = lagrange(modes, u, STENCIL)
    if not grid.layout.modified:  # what is interpolated is then the source over u^2
        from_modes *= np.where(u[:, None] < _QUADRATIC_BELOW, (u[:, None] / modes) ** 2, 1)
    points = lattice.points_up_to(modes[from_modes.any(axis=0)].max())
    kernels = lattice.kernel_table(kernel, ell, u, points)[..., None, :]
    return Zone(
        pointwise(from_modes, list(kernels)), today.edge(grid, u, ell, kernel, _QUADRATIC_BELOW)
    )
