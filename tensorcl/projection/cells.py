"""Any P_t(k), reduced to a cubic in each of several thousand fixed cells of ln(k tau_0).

A cell that holds a jump is split there, and both pieces are sampled. The split is fixed in k, so it
moves through the cells as tau_0 changes, and derivatives feel the jump as they should.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from tensorcl.modes.layout import Layout
from tensorcl.modes.wavenumbers import LOWEST_NODE
from tensorcl.numerics.nodes import Vector, smallest, spaced
from tensorcl.parameters.helicities import Helicities
from tensorcl.parameters.limits import Scalar
from tensorcl.projection import tail

ORDER = 4  # samples in a cell
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_AT_NODES = legendre.legvander(_NODES, ORDER - 1)  # Legendre's polynomials there
_NORMS = np.arange(ORDER) + 0.5

EXTRAPOLATED = 3.6  # P_t is needed to this many times the last mode's k
# Until the tail, a cell is at most this many power_steps wide in u, so that Delta^2 is a cubic too.
_WIDEST_IN_U = 175.0
# Far outside the horizon little is at stake, and below this u cells widen to this much of ln(u).
_WIDER_BELOW, _WIDEST = 0.03, 0.1

# One jump is looked for in each group of this many cells, by this many rounds that each divide the
# suspect stretch in as many parts. That places it to 1/128 of a cell.
_GROUP, _ROUNDS = 8, 3
# The search takes ln(tau_0) to the nearest multiple of this. A jump is then found at the same k for
# nearby cosmologies, and the spectra are smooth in them.
_RUNG = 0.17
# A jump that was missed errs by at most this many times the cubic term that it leaves behind.
_ERROR_PER_CUBIC = 0.4
# The cycle average of the tail misses this much of u, times the height of a jump: 1 / (2 theta'),
# for the slowest phase theta of a kernel there.
_ERROR_PER_JUMP = 0.6


class Cells(NamedTuple):
    """The cells, with Gauss's rule in each."""

    edges: Float[np.ndarray, " cells+1"]  # ln(u)
    averaged: Float[np.ndarray, " cells"]  # the share of each that belongs to the tail

    @property
    def samples(self) -> Vector:
        half = np.diff(self.edges)[:, None] / 2
        return np.exp(self.edges[:-1, None] + half * (_NODES + 1)).ravel()

    @property
    def ln_widths(self) -> Vector:
        return np.outer(np.diff(self.edges) / 2, _WEIGHTS).ravel()


def cells_for(layout: Layout) -> Cells:
    step, window = layout.precision.power_step, tail.handover(layout)

    def ln_width(ln_u: np.ndarray) -> np.ndarray:
        u = np.exp(ln_u)
        usual = np.minimum(step * (1 + _WIDER_BELOW / u), _WIDEST)
        return smallest(usual, _WIDEST_IN_U * step / u) if u < window.span[1] else usual

    top = np.log(EXTRAPOLATED * layout.reach)
    edges = spaced(ln_width, np.log(LOWEST_NODE), top)[:-1]
    edges = edges[(len(edges) - 1) % _GROUP :]
    return Cells(edges, 1 - window.below(np.exp(edges[:-1])))


def reduced(helicities: Helicities, cells: Cells, tau_0: Scalar) -> Float[Array, "3 samples"]:
    """At the cells' samples: P_R + P_L, P_R - P_L, and how far the first may be off."""
    if hasattr(helicities.primordial, "corners") and not callable(helicities.chirality):
        splits = jnp.log(helicities.primordial.corners())
    else:
        splits = _jumps(helicities, cells, jax.lax.stop_gradient(tau_0))
    bounds, k = _pieces(cells, splits, tau_0)
    return _in_cells(cells, bounds, *helicities.at(k, tau_0))


def is_positive(power: Float[Array, " samples"]) -> Array:
    """Whether no cell has a negative mean. Its cubic may still dip below 0, beside a jump."""
    return (power.reshape(-1, ORDER) @ _WEIGHTS >= 0).all()


def _jumps(helicities: Helicities, cells: Cells, tau_0: Scalar) -> Float[Array, " groups"]:
    """The ln(k) at which P_t changes most abruptly, in each group of cells."""
    ends, k = _whole_groups(cells, tau_0)
    for _ in range(_ROUNDS):
        ends, k = _narrowed(ends, *helicities.at(k, tau_0))
    return jax.lax.stop_gradient(ends.mean(axis=0))


def _divided(ends: Float[Array, "2 groups"]) -> Float[Array, "points groups"]:
    return jnp.linspace(ends[0], ends[1], _GROUP + 1)


@jax.jit
def _whole_groups(cells: Cells, tau_0: Scalar) -> tuple[Array, Array]:
    bounds = cells.edges[::_GROUP] - _RUNG * jnp.round(jnp.log(tau_0) / _RUNG)
    ends = jnp.stack([bounds[:-1], bounds[1:]])
    return ends, jnp.exp(_divided(ends)).ravel()


@jax.jit
def _narrowed(ends: Array, *powers: Array) -> tuple[Array, Array]:
    """The part of each stretch whose rise differs most from the others', and where to look next."""
    ends, powers = jax.lax.stop_gradient((ends, powers))
    rises = jnp.diff(jnp.stack(powers).reshape(len(powers), _GROUP + 1, -1), axis=1)
    part = jnp.abs(rises - rises.mean(axis=1, keepdims=True)).sum(axis=0).argmax(axis=0)
    ends = jnp.take_along_axis(_divided(ends), jnp.stack([part, part + 1]), axis=0)
    return ends, jnp.exp(_divided(ends)).ravel()


def _gauss_nodes(bounds: Array) -> Float[Array, "pieces order"]:
    return bounds[:-1, None] + jnp.diff(bounds)[:, None] * (_NODES[None] + 1) / 2


@jax.jit
def _pieces(cells: Cells, ln_k: Array, tau_0: Scalar) -> tuple[Array, Array]:
    """The bounds, in ln(u), of the cells split at `ln_k`; and the k at which to sample them."""
    splits = jnp.clip(ln_k + jnp.log(tau_0), cells.edges[0], cells.edges[-1])
    bounds = jnp.sort(jnp.concatenate([cells.edges, splits]))
    return bounds, jnp.exp(_gauss_nodes(bounds)).ravel() / tau_0


@jax.jit
def _in_cells(cells: Cells, bounds: Array, total: Array, excess: Array) -> Array:
    """Each cell's cubic has the Legendre moments of the pieces within it."""
    widths, count = jnp.diff(bounds), len(cells.averaged)
    cell = jnp.clip(jnp.searchsorted(cells.edges, bounds[:-1], side="right") - 1, 0, count - 1)
    start, half = cells.edges[cell, None], jnp.diff(cells.edges)[cell, None] / 2
    x = (_gauss_nodes(bounds) - start) / half - 1
    polynomials = jnp.stack([x**0, x, (3 * x**2 - 1) / 2, (5 * x**2 - 3) * x / 2], axis=-1)

    total, excess = (power.reshape(x.shape) for power in (total, excess))
    doubt = _doubt(jax.lax.stop_gradient(total), bounds, cells.averaged[cell])
    values = jnp.stack([total, excess, jnp.broadcast_to(doubt[:, None], x.shape)], axis=-1)
    masses = values * (widths[:, None] * _WEIGHTS[None] / (2 * half))[..., None]
    parts = (polynomials[..., None] * masses[:, :, None]).sum(axis=1)
    moments = jax.ops.segment_sum(parts, cell, count, indices_are_sorted=True)
    return jnp.einsum("jn,cnr->rcj", _AT_NODES * _NORMS, moments).reshape(3, -1)


def _doubt(power: Float[Array, "pieces order"], bounds: Array, averaged: Array) -> Array:
    """A bound on the error of the mean of P_t over each piece."""
    series = power @ (_WEIGHTS[:, None] * _AT_NODES * _NORMS)
    first, last = series @ (-1.0) ** np.arange(ORDER), series.sum(axis=1)
    jump = jnp.abs(first - jnp.append(first[0], last[:-1]))
    bounds = jax.lax.stop_gradient(bounds)
    u_width = jnp.maximum(jnp.exp(bounds[:-1]) * jnp.diff(bounds), 1e-12)
    return _ERROR_PER_CUBIC * jnp.abs(series[:, -1]) + _ERROR_PER_JUMP * averaged * jump / u_width
