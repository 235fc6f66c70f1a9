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

from tensorcl.modes.grid import Grid, Nodes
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
    return np.exp(beta * (np.sqrt(np.maximum(1 - (2 * cells / _WIDTH) ** 2, 0)) - 1))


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
    return sum(tap * values[:, :, i : i + points] for i, tap in enumerate(_sharpening()))


class Spreader(NamedTuple):
    """Where on the lattice each node of a grid falls, and the bump around it."""

    first: Int[Array, "j k"]  # index in the flattened (mode, lattice point) array
    bump: Float[Array, "j k 8"]

    def __call__(self, source: Nodes, points: int) -> Spread:
        modes = source.shape[1]
        windows = jax.lax.ScatterDimensionNumbers((2,), (), (0,))
        parts = self.bump * source[..., None]
        total = jax.lax.scatter_add(
            jnp.zeros(modes * points), self.first[..., None], parts, windows, mode="clip"
        )
        return total.reshape(modes, points)


def spreader(grid: Grid, points: int) -> Spreader:
    position = (np.asarray(grid.s) - FIRST_S) / STEP
    first = np.minimum(np.floor(position).astype(int) - _WIDTH // 2 + 1, points - _WIDTH)
    bump = _bump(first[..., None] + np.arange(_WIDTH) - position[..., None])
    return Spreader((first + points * np.arange(len(grid.u))).astype(np.int32), bump)  # type: ignore[arg-type]
