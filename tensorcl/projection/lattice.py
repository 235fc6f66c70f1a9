"""The line-of-sight integral as a sum over a uniform lattice in s = k tau.

The kernels P_l(x) hold no frequency above 1. So, as in a non-uniform FFT, a source at any s can
be spread over a few lattice points with a bump, if the tabulated kernels are sharpened to undo it:

    Int S(s) P_l(u - s) ds = Sum_m W(u, s_m) P~_l(u - s_m).

The bump is the "exponential of semicircle" of Barnett, Magland & af Klinteberg (arXiv:1808.06736).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tensorcl.modes.grid import RUN, Grid, Nodes
from tensorcl.numerics.xla.fence import fence
from tensorcl.projection.bessel import Kernels, Multipoles

Kernel: TypeAlias = Callable[[Multipoles, np.ndarray], Kernels]
Spread: TypeAlias = Float[Array, "k m"]

# The product of two such band-limited functions is summed exactly at any step below pi. The
# margin left by this step gives errors near 1e-5 with a bump of eight points.
STEP = 2.25
_WIDTH = 8
_SHARPENING_TAPS = 16  # on each side
FIRST_S = -STEP * _WIDTH / 2


def _bump(cells: np.ndarray) -> np.ndarray:
    beta = 0.97 * _WIDTH * (np.pi - STEP / 2)
    square = 1 - (2 * cells / _WIDTH) ** 2
    return (square > 0) * np.exp(beta * (np.sqrt(np.abs(square)) - 1))


def _sharpening() -> np.ndarray:
    """The symmetric filter whose response is 1 over the bump's, for frequencies up to 1."""
    frequency = np.linspace(0, 1.02 * STEP, 200)[:, None]
    cells = np.linspace(-_WIDTH / 2, _WIDTH / 2, 801)
    response = np.trapezoid(np.cos(frequency * cells) * _bump(cells), cells)[:, None]
    design = np.cos(frequency * np.arange(_SHARPENING_TAPS + 1)) * response
    taps = np.linalg.lstsq(design, np.ones(len(design)))[0]
    return np.concatenate([taps[:0:-1] / 2, taps[:1], taps[1:] / 2])


def points_up_to(s: float) -> int:
    """How many lattice points hold the sources that end at s."""
    return int(s / STEP) + _WIDTH + 1


def kernel_table(kernel: Kernel, ell: Multipoles, u: np.ndarray, points: int) -> Kernels:
    """The sharpened kernels P~_l(u - s_m), with shape (3, u, m, l)."""
    m = np.arange(-_SHARPENING_TAPS, points + _SHARPENING_TAPS)
    values = kernel(ell, u[:, None] - FIRST_S - STEP * m)
    taps = _sharpening()
    return np.lib.stride_tricks.sliding_window_view(values, len(taps), axis=2) @ taps


class Spreader(NamedTuple):
    """Where on the lattice each run of a grid's nodes falls, and the bumps around its nodes.

    A run is summed before it is scattered, which spares most of the scattering and its memory.
    """

    first: Int[Array, "run k"]  # index in the flattened (mode, lattice point) array
    bumps: list[Float[Array, "run k m"]]  # one for each node of a run

    def __call__(self, source: Nodes, points: int) -> Spread:
        runs, modes = self.first.shape
        nodes = jnp.unstack(fence(source).reshape(runs, RUN, modes, 1), axis=1)
        parts = sum(bump * node for bump, node in zip(self.bumps, nodes, strict=True))
        windows = jax.lax.ScatterDimensionNumbers((2,), (), (0,))
        total = jax.lax.scatter_add(
            jnp.zeros(modes * points), self.first[..., None], parts, windows, mode="clip"
        )
        return total.reshape(modes, points)


def spreader(grid: Grid, points: int) -> Spreader:
    position = (grid.s.reshape(-1, RUN, len(grid.u)).swapaxes(0, 1) - FIRST_S) / STEP
    cell = np.floor(position).astype(int)
    width = 4 * int(np.ceil((_WIDTH + np.max(cell[-1] - cell[0])) / 4))  # whole vectors
    first = np.minimum(cell[0] - _WIDTH // 2 + 1, points - width)
    bumps = _bump(first[..., None] + np.arange(width) - position[..., None])
    return Spreader((first + points * grid.mode).astype(np.int32), list(bumps))  # type: ignore[arg-type]
