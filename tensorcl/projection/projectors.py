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
from tensorcl.modes.layout import Layout
from tensorcl.numerics.nodes import Vector, lagrange
from tensorcl.projection.bessel import Multipoles
from tensorcl.projection.lattice import Kernel, Lattice, Spread

Delta: TypeAlias = Sequence[Float[Array, "n l"]]  # T, E and B

# Modes that each interpolation in u passes through. More help only where no source reaches today,
# which is so in every zone that starts above this u.
STENCIL, _WIDE_STENCIL, _WIDE_FROM = 8, 14, 100.0
BLOCK = 64  # nodes in one matrix product: more waste work on zeros, and fewer run slowly
# A source longer than this many times its zone makes blocks overlap so much that one is better.
_ONE_BLOCK = 1.1


class Pointwise(NamedTuple):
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


def pointwise(from_modes: Float[np.ndarray, "n k"], kernels: list[np.ndarray]) -> Pointwise:
    near = np.flatnonzero(from_modes.any(axis=0))
    return Pointwise(near, from_modes[:, near], kernels)


class Band(NamedTuple):
    """From one source on the lattice to a matrix over nodes and x = u - s, in blocks of nodes."""

    modes: Int[np.ndarray, "block near"]
    from_modes: Float[np.ndarray, "block row near"]

    def __call__(self, source: Spread, width: int) -> Float[Array, "block row x"]:
        """Reading rows of width + 1 back as rows of width shifts each by one more place."""
        blocks, rows, _ = self.from_modes.shape
        used = source[:, : width - rows + 1]
        padded = jnp.pad(used, ((0, 0), (0, width + 1 - used.shape[1])))
        flat = jnp.matmul(self.from_modes, padded[self.modes]).reshape(blocks, -1)
        return flat[:, : rows * width].reshape(blocks, rows, width)


class Banded(NamedTuple):
    """Nodes one lattice step apart. So are their u - s_m, and a block of nodes shares a table."""

    temperature: Band
    polarisation: Band
    kernels: list[Float[np.ndarray, "block x l"]]  # T, E and B

    def __call__(self, temperature: Spread, polarisation: Spread) -> Delta:
        t = self.temperature(temperature, self.kernels[0].shape[1])
        p = self.polarisation(polarisation, self.kernels[1].shape[1])
        pairs = zip((t, p, p), self.kernels, strict=True)
        return [(source @ kernel).reshape(-1, kernel.shape[-1]) for source, kernel in pairs]


def descending(top: float, step: float) -> Vector:
    """Whole blocks of multiples of `step`, from `top` or just above down to one step."""
    return step * np.arange(BLOCK * np.ceil(top / step / BLOCK), 0, -1)


def banded_kernels(u: Vector, ell: Multipoles, layout: Layout, kernel: Kernel) -> list[np.ndarray]:
    """The tables of a `Banded` for the nodes `u`: `descending`, or that plus a constant.

    They serve as well if the nodes and the lattice are shifted together.
    """
    lattice = Lattice(layout.precision.lattice_step)
    t, p = map(lattice.points_up_to, last_s(u, layout))
    tables = lattice.kernel_table(kernel, ell, u[:1], len(u) + t - 1)[:, 0]

    def in_blocks(table: np.ndarray, points: int) -> np.ndarray:
        rows = len(u) if points > len(u) * _ONE_BLOCK else BLOCK
        return table[np.arange(0, len(u), rows)[:, None] + np.arange(rows + points - 1)]

    return list(map(in_blocks, tables, (t, p, p)))


def banded(modes: Vector, u: Vector, kernels: list[np.ndarray]) -> Banded:
    stencil = STENCIL if u.min() < _WIDE_FROM else _WIDE_STENCIL

    def band(blocks: int) -> Band:
        from_modes = lagrange(modes, u, stencil).reshape(blocks, -1, len(modes))
        used = [np.flatnonzero(block.any(axis=0)) for block in from_modes]
        count = max(np.ptp(each) for each in used) + 1
        near = np.minimum([each[:1] for each in used], len(modes) - count) + np.arange(count)
        return Band(near, np.take_along_axis(from_modes, near[:, None], 2))

    return Banded(band(len(kernels[0])), band(len(kernels[1])), kernels)
