"""C_l^XY = (pi/4) T_CMB^2 Int dk/k P_t(k) Delta_l^X(k) Delta_l^Y(k), by the midpoint rule.

Delta_l holds no frequency above tau_0 in k, so by the sampling theorem modes a little under
pi / tau_0 apart determine it. It is filled in between them, finely enough for any P_t.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

MODE_STEP = 1.5  # in k tau_0
LOWEST = 1e-5  # k tau_0; even for P_t ~ k^-3, 1e-5 of the quadrupole lies below
_MODES_PER_E_FOLD = 10  # far outside the horizon, where they are even in ln(k)
_SAMPLES = 1024  # from one mode to the next, which places a jump in P_t to 5e-5 in ln(k)
_REACH = 16  # modes on each side of a sample; the filling-in errs by exp(-0.8 _REACH)


def _wavenumber(index: np.ndarray) -> np.ndarray:
    """k tau_0 of the mode with this index, which may be a fraction. Mode 0 is at `LOWEST`."""
    knee = MODE_STEP * _MODES_PER_E_FOLD
    return knee * np.logaddexp(0, index / _MODES_PER_E_FOLD + np.log(LOWEST / knee))


class Quadrature(NamedTuple):
    """Wavenumbers, as k tau_0. Cell i lies between modes i + `_REACH` - 1 and i + `_REACH`."""

    modes: Float[np.ndarray, " modes"]
    samples: Float[np.ndarray, "cells samples"]
    ln_widths: Float[np.ndarray, "cells samples"]

    @classmethod
    def up_to(cls, top: float) -> "Quadrature":
        knee = MODE_STEP * _MODES_PER_E_FOLD
        cells = int(top / MODE_STEP + _MODES_PER_E_FOLD * np.log(knee / LOWEST))
        edges = np.arange(cells)[:, None] + np.linspace(0, 1, _SAMPLES + 1)
        return cls(
            modes=_wavenumber(np.arange(1 - _REACH, cells + _REACH)),
            samples=_wavenumber((edges[:, 1:] + edges[:, :-1]) / 2),
            ln_widths=np.diff(np.log(_wavenumber(edges))),
        )

    def first(self, cells: int) -> "Quadrature":
        modes = self.modes[: cells + 2 * _REACH - 1]
        return Quadrature(modes, self.samples[:cells], self.ln_widths[:cells])


def _filling() -> Float[np.ndarray, "samples modes"]:
    """Shannon's series, under the Gaussian window that makes it converge quickest."""
    distance = (np.arange(_SAMPLES)[:, None] + 0.5) / _SAMPLES - np.arange(1 - _REACH, _REACH + 1)
    return np.sinc(distance) * np.exp(-(np.pi - MODE_STEP) * distance**2 / (2 * _REACH))


@jax.jit
def cell_integrals(
    delta: Float[Array, "3 l modes"], weights: Float[Array, "2 cells samples"]
) -> Float[Array, "cells 6 l"]:
    """Each cell's part of TT, EE, BB, TE, TB and EB.

    `weights` is d ln(k) times P_R + P_L, and times P_R - P_L, at each sample.
    """

    @jax.checkpoint
    def integrate(cell: Array) -> Array:
        T, E, B = jax.lax.dynamic_slice_in_dim(delta, cell, 2 * _REACH, axis=2) @ _filling().T
        both, excess = weights[:, cell]
        even = [(X * Y) @ both for X, Y in ((T, T), (E, E), (B, B), (T, E))]
        return jnp.stack([*even, -(T * B) @ excess, -(E * B) @ excess])

    return jax.lax.map(integrate, jnp.arange(weights.shape[1]))
