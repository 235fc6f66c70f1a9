"""The edge of the temperature source at today, which interpolation between modes would blur.

A mode's source stops at s = u_k, while a node at u needs it up to s = u. Only the lowest multipoles
see the difference, since the other kernels vanish near x = 0. There the source is nearly a sinusoid
in s, fixed by the mode's last two nodes, so what is missing from u_k to u has a closed form.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.interpolate import CubicSpline

from tensorcl.modes.fading import fades
from tensorcl.modes.grid import RUN, Grid, Nodes
from tensorcl.numerics.nodes import Vector, lagrange
from tensorcl.parameters.precision import Precision
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.lattice import Kernel
from tensorcl.projection.projectors import STENCIL

_HIGHEST_MULTIPOLE = 10
_LONGEST_STEP = 2.5  # radians; two nodes nearly pi apart do not fix a sinusoid


class Edge(NamedTuple):
    """What to add to Delta_T at the nodes of a zone, for its first multipoles."""

    nodes: Int[Array, "n near"]  # indices in the flattened source
    kernels: Float[Array, "n near l"]

    def __call__(self, source: Nodes) -> Float[Array, "n l"]:
        return jnp.einsum("ne,nel->nl", source.ravel()[self.nodes], self.kernels)


def _last_two(grid: Grid) -> Int[np.ndarray, "k 2"]:
    """Where each mode's last two nodes are in a flattened array."""
    owner = np.where(grid.weight > 0, np.repeat(grid.mode, RUN, axis=0), -1).ravel()
    order = np.lexsort((np.ravel(grid.s), owner))
    ends = np.searchsorted(owner[order], np.arange(len(grid.u)), side="right")
    return order[np.stack([ends - 2, ends - 1], axis=1)]


def edge(grid: Grid, u: Vector, ell: Multipoles, precision: Precision, kernel: Kernel) -> Edge:
    """The correction at a zone's nodes `u`. Modes that fade out before today add nothing."""
    modes, last = np.asarray(grid.u), _last_two(grid)
    s, weight = np.ravel(grid.s)[last], np.ravel(grid.weight)[last]
    from_modes = lagrange(modes, u, STENCIL) * np.isclose(s[:, 1], modes)
    near = np.argsort(from_modes == 0, axis=1, kind="stable")[:, :STENCIL]
    share = np.take_along_axis(from_modes, near, 1) * fades(u, u, precision)[0][:, None]
    gap = (u[:, None] - modes[near]) * (share != 0)

    x = np.arange(gap.min() - 1, gap.max() + 1, 0.2)
    wave = np.exp(-1j * x)[:, None] * kernel(ell[ell <= _HIGHEST_MULTIPOLE], x)[0]
    integral = CubicSpline(x, wave).antiderivative()
    missing = np.exp(1j * gap)[..., None] * (integral(gap) - integral(0))

    # The sinusoid through a at -d and b at 0 is the imaginary part of (b e^id - a) e^is / sin d.
    d = np.diff(s)
    amplitude = np.hstack([-np.ones_like(d), np.exp(1j * d)]) / (np.sin(d) * weight * s)
    amplitude *= d < _LONGEST_STEP
    kernels = ((share[..., None] * amplitude[near])[..., None] * missing[:, :, None]).imag
    return Edge(last[near].reshape(len(u), -1), kernels.reshape(len(u), 2 * STENCIL, -1))  # type: ignore[arg-type]
