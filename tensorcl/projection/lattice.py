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

from tensorcl.modes.grid import BUNDLE, Grid, Nodes
from tensorcl.numerics.xla.fence import fence
from tensorcl.projection.bessel import Kernels, Multipoles

Kernel: TypeAlias = Callable[[Multipoles, np.ndarray], Kernels]
Spread: TypeAlias = Float[Array, "k m"]

# Any step below pi would do with a wide enough bump. With one of this many points, the default
# step leaves errors near 1e-5.
_WIDTH = 8
_STEEPNESS = 0.97  # of the bump, over the most that avoids aliasing: its authors' choice
_SHARPENING_TAPS = 16  # on each side; the filter's error is then below the bump's
_BAND = 1.02  # the filter is fitted a little past frequency 1, which keeps the edge accurate


class Lattice(NamedTuple):
    """The points s_m = `first` + m `step`."""

    step: float
    shift: float = 0.0

    @property
    def first(self) -> float:
        return -self.step * _WIDTH / 2 - self.shift

    def points_up_to(self, s: float | np.ndarray) -> int:
        """How many points hold the sources that end at s, with a shift of up to half a step."""
        return int(s / self.step + 0.5) + _WIDTH + 1

    def bump(self, cells: np.ndarray) -> np.ndarray:
        beta = _STEEPNESS * _WIDTH * (np.pi - self.step / 2)
        square = 1 - (2 * cells / _WIDTH) ** 2
        return (square > 0) * np.exp(beta * (np.sqrt(np.abs(square)) - 1))

    def response(self, frequency: np.ndarray) -> np.ndarray:
        """The factor by which spreading multiplies a sinusoid in s."""
        cells = np.linspace(-_WIDTH / 2, _WIDTH / 2, 801)
        return np.trapezoid(
            np.cos(np.outer(frequency * self.step, cells)) * self.bump(cells), cells
        )

    def sharpening(self) -> np.ndarray:
        """The symmetric filter whose response is 1 over the bump's, for frequencies up to 1."""
        frequency = np.linspace(0, _BAND, 200)
        waves = np.cos(np.outer(frequency * self.step, np.arange(_SHARPENING_TAPS + 1)))
        design = waves * self.response(frequency)[:, None]
        taps = np.linalg.lstsq(design, np.ones(len(design)))[0]
        return np.concatenate([taps[:0:-1] / 2, taps[:1], taps[1:] / 2])

    def kernel_table(self, kernel: Kernel, ell: Multipoles, u: np.ndarray, points: int) -> Kernels:
        """The sharpened kernels P~_l(u - s_m), with shape (3, u, m, l)."""
        m = np.arange(-_SHARPENING_TAPS, points + _SHARPENING_TAPS)
        values = kernel(ell, u[:, None] - self.first - self.step * m)
        taps = self.sharpening()
        return np.lib.stride_tricks.sliding_window_view(values, len(taps), axis=2) @ taps


class Spreader(NamedTuple):
    """Where on the lattice each bundle of a grid's nodes falls, and the bumps around its nodes.

    A bundle is summed before it is scattered, which spares most of the scattering and its memory.
    """

    first: Int[Array, "bundle k"]  # index in the flattened (mode, lattice point) array
    bumps: list[Float[Array, "bundle k m"]]  # one for each node of a bundle

    def __call__(self, source: Nodes, points: int) -> Spread:
        bundles, modes = self.first.shape
        nodes = jnp.unstack(fence(source).reshape(bundles, BUNDLE, modes, 1), axis=1)
        parts = sum(bump * node for bump, node in zip(self.bumps, nodes, strict=True))
        windows = jax.lax.ScatterDimensionNumbers((2,), (), (0,))
        total = jax.lax.scatter_add(
            jnp.zeros(modes * points), self.first[..., None], parts, windows, mode="clip"
        )
        return total.reshape(modes, points)


def spreader(lattice: Lattice, grid: Grid, points: int) -> Spreader:
    by_node = grid.s.reshape(-1, BUNDLE, len(grid.u)).swapaxes(0, 1)
    position = (by_node - lattice.first) / lattice.step
    cell = np.floor(position).astype(int)
    width = 4 * int(np.ceil((_WIDTH + np.max(cell[-1] - cell[0])) / 4))  # whole vectors
    first = np.minimum(cell[0] - _WIDTH // 2 + 1, points - width)
    bumps = lattice.bump(first[..., None] + np.arange(width) - position[..., None])
    return Spreader((first + points * grid.mode).astype(np.int32), list(bumps))  # type: ignore[arg-type]
