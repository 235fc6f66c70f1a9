"""Two ways to get Delta_l(u), for u = k tau_0, from sources spread on the lattice.

At fixed s the sources are smooth in u, so a constant matrix carries them from the evolved modes
to wherever they are needed.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tensorcl.modes.fading import last_s
from tensorcl.numerics.nodes import Vector, lagrange
from tensorcl.parameters.precision import Precision
from tensorcl.projection import lattice
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.lattice import Kernel, Spread

Delta: TypeAlias = Sequence[Float[Array, "n l"]]  # T, E and B

STENCIL = 8  # modes that each interpolation in u passes through
BLOCK = 64  # nodes in one matrix product


class Scattered(NamedTuple):
    """Nodes at any u, each with its own table of kernels."""

    modes: Int[np.ndarray, " near"]
    from_modes: Float[np.ndarray, "n near"]
    kernels: list[Float[np.ndarray, "n m parts l"]]  # T, E and B; each part is a node of its own

    def __call__(self, *sources: Spread) -> Delta:
        t, p = (
            self.from_modes @ source[self.modes, : kernel.shape[1]]
            for source, kernel in zip(sources, self.kernels, strict=False)
        )
        pairs = zip((t, p, p), self.kernels, strict=True)
        return [
            (source[:, None] @ kernel.reshape(*source.shape, -1)).reshape(-1, kernel.shape[-1])
            for source, kernel in pairs
        ]


def scattered(from_modes: Float[np.ndarray, "n k"], kernels: list[np.ndarray]) -> Scattered:
    near = np.flatnonzero(from_modes.any(axis=0))
    return Scattered(near, from_modes[:, near], kernels)


class Banded(NamedTuple):
    """Nodes one lattice step apart. So are their u - s_m, and blocks of nodes share a table."""

    modes: Int[np.ndarray, "block near"]
    from_modes: Float[np.ndarray, "block row near"]
    kernels: list[Float[np.ndarray, "block x l"]]  # T, E and B

    def __call__(self, *sources: Spread) -> Delta:
        blocks, rows, _ = self.from_modes.shape

        def band(source: Spread, width: int) -> Float[Array, "block row x"]:
            """Reading rows of width + 1 back as rows of width shifts each by one more place."""
            used = source[:, : width - rows + 1]
            padded = jnp.pad(used, ((0, 0), (0, width + 1 - used.shape[1])))
            flat = jnp.matmul(self.from_modes, padded[self.modes]).reshape(blocks, -1)
            return flat[:, : rows * width].reshape(blocks, rows, width)

        t, p = map(band, sources, [kernel.shape[1] for kernel in self.kernels])
        pairs = zip((t, p, p), self.kernels, strict=True)
        return [(source @ kernel).reshape(blocks * rows, -1) for source, kernel in pairs]


def descending(top: float) -> Vector:
    """Whole blocks of multiples of the lattice step, from `top` or just above down to one step."""
    return lattice.STEP * np.arange(BLOCK * np.ceil(top / lattice.STEP / BLOCK), 0, -1)


def banded(
    modes: Vector, u: Vector, ell: Multipoles, precision: Precision, kernel: Kernel
) -> Banded:
    """The projector to `u`, which is `descending`, or that less a constant."""
    blocks = len(u) // BLOCK
    t, p = map(lattice.points_up_to, last_s(u, precision))
    table = lattice.kernel_table(kernel, ell, u[:1], len(u) + t - 1)[:, 0]
    windows = (BLOCK * np.arange(blocks)[:, None] + np.arange(BLOCK + x - 1) for x in (t, p, p))

    from_modes = lagrange(modes, u, STENCIL).reshape(blocks, BLOCK, -1)
    used = [np.flatnonzero(block.any(axis=0)) for block in from_modes]
    count = max(np.ptp(each) for each in used) + 1
    near = np.minimum([each[:1] for each in used], len(modes) - count) + np.arange(count)
    from_near = np.take_along_axis(from_modes, near[:, None], 2)
    return Banded(near, from_near, [each[x] for each, x in zip(table, windows, strict=True)])
