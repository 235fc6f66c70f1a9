"""The integral over u = k tau_0 is shared among overlapping zones, by windows that sum to 1.

The low zone and the tail are here and in `tail`. What lies between depends on whether P_t is
smooth: see `smooth` and `sharp`.
"""

from typing import NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse

from tensorcl.modes.grid import Grid, Nodes
from tensorcl.numerics.nodes import Vector, lagrange, step_up
from tensorcl.projection import today
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.lattice import Kernel, Lattice, Spread
from tensorcl.projection.projectors import STENCIL, Banded, Delta, Pointwise, pointwise

# Delta_l^X(k) Delta_l^Y(k) for each of `PAIRS`. Kept flat, since XLA would transpose a third axis.
Products: TypeAlias = Float[Array, "n 6*l"]
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))  # TT, EE, BB, TE, TB, EB

# Below this u, the weight 1/u changes faster than the lattice resolves. The hand-over is as narrow
# as the lattice allows, and is over, to 5e-6, within this many of its widths.
_LOW_EDGE, HANDOVER_WIDTH, HANDOVER_REACH = 26.0, 5.0, 4.4
LOW_TOP = _LOW_EDGE + HANDOVER_REACH * HANDOVER_WIDTH


def above_low(u: np.ndarray) -> np.ndarray:
    """The share of the integral that the low zone leaves to the others: exactly 0 for low u."""
    floor = step_up(np.zeros(1), HANDOVER_REACH, 1)
    return np.clip((step_up(u, _LOW_EDGE, HANDOVER_WIDTH) - floor) / (1 - 2 * floor), 0, 1)


class Rule(NamedTuple):
    """A zone's part of Int dk/k P(k) Delta_X Delta_Y, and the way from its multipoles to all."""

    samples: Int[np.ndarray, "n taps"]  # which of the plan's samples of P each node takes
    weights: Float[np.ndarray, "n taps"]
    to_every_ell: Float[np.ndarray, "l every_l"] | None  # None if it has every l from 2 on

    def __call__(
        self, powers: Float[Array, "samples rows"], products: Products, lmax: int
    ) -> Float[Array, "rows 6 every_l"]:
        at_nodes = (self.weights[..., None] * powers[self.samples]).sum(axis=1)
        total = (at_nodes.T @ products).reshape(powers.shape[1], len(PAIRS), -1)
        if self.to_every_ell is not None:
            return total @ self.to_every_ell
        return jnp.pad(total, ((0, 0), (0, 0), (2, lmax - 1 - total.shape[-1])))


def rule(weights: sparse.sparray, to_every_ell: np.ndarray | None, first: int = 0) -> Rule:
    """From a sparse matrix of nodes by samples, which count from the plan's sample `first`."""
    rows = sparse.csr_array(weights)
    rows.eliminate_zeros()
    counts = np.diff(rows.indptr)
    filled = np.arange(counts.max()) < counts[:, None]
    samples, values = np.zeros(filled.shape, np.int32), np.zeros(filled.shape)
    samples[filled], values[filled] = rows.indices, rows.data
    return Rule(samples + first, values, to_every_ell)


def by_nodes(nodes: np.ndarray, weights: np.ndarray, count: int) -> sparse.sparray:
    """The matrix for `rule`, from the nodes that each sample feeds and its weight in each."""
    samples = np.broadcast_to(np.arange(len(nodes))[:, None], nodes.shape)
    inside = (nodes >= 0) & (nodes < count)
    entries = weights[inside], (nodes[inside], samples[inside])
    return sparse.coo_array(entries, shape=(count, len(nodes)))


class Zone(eqx.Module):
    """The way from the sources to Delta_l(u) at a zone's nodes."""

    projector: Pointwise | Banded
    edge: today.Edge | None = None
    lattice: int = eqx.field(default=0, static=True)  # which of the plan's lattices it reads

    def deltas(self, spread: list[list[Spread]], temperature: Nodes) -> Delta:
        t, e, b = self.projector(*spread[self.lattice])
        return [t if self.edge is None else self.edge.added_to(t, temperature), e, b]


def products(delta: Delta) -> Products:
    return jnp.hstack([delta[x] * delta[y] for x, y in PAIRS])


def low_zone(grid: Grid, u: Vector, ell: Multipoles, kernel: Kernel) -> Zone:
    """The zone with nodes `u` anywhere up to about `LOW_TOP`."""
    modes, lattice = np.asarray(grid.u), Lattice(grid.layout.precision.lattice_step)
    from_modes = lagrange(modes, u, STENCIL)
    if not grid.layout.modified:  # what is interpolated is then the source over u^2
        from_modes *= np.where(u[:, None] < today.LOWEST, (u[:, None] / modes) ** 2, 1)
    points = lattice.points_up_to(modes[from_modes.any(axis=0)].max())
    kernels = lattice.kernel_table(kernel, ell, u, points)[..., None, :]
    return Zone(pointwise(from_modes, list(kernels)), today.edge(grid, u, ell, kernel))
