"""Primordial spectra that assume no shape: an amplitude for each bin in k."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.parameters.base import Limit, Parameters, Scalar, as_number
from tensorcl.parameters.declarations import REQUIRED, array
from tensorcl.parameters.primordial import POSITIVE, WAVENUMBERS, increasing, scalar_amplitude

_wavenumbers = partial(array, REQUIRED, WAVENUMBERS, unit="1/Mpc", advice=POSITIVE)
_amplitudes = partial(array, 0.0, label="r", amplitude=True)


def _for_each_bin(r: Any, bins: int) -> Any:
    """The amplitudes as a row. One number stands for them all."""
    r = as_number("r", r)
    return r if np.ndim(r) else r + np.zeros(max(bins, 0))


class Binned(Parameters):
    """P_t(k) = r_i A_s near the i-th wavenumber. The amplitudes are called r_0, r_1 and so on.

    Each bin is a triangle in ln k that peaks at its own wavenumber and ends at its neighbours',
    and the outer two continue flat. So spectra are linear in every r_i, through zero and below,
    and equal amplitudes give exactly `PowerLaw(r)`.

    Attributes:
        k: Increasing wavenumbers, in 1/Mpc. Their flat name is k_bins.
        r: The amplitude at each of them, or one for all.
        A_s: Scalar amplitude.
    """

    k: Float[Array, " bins"] = _wavenumbers(name="k_bins", fixed=True, example=(0.001, 0.01))
    r: Float[Array, " bins"] = _amplitudes(example=(0.01, 0.02))
    A_s: Scalar = scalar_amplitude()

    def __post_init__(self) -> None:
        k = as_number("k", self.k)
        object.__setattr__(self, "r", _for_each_bin(self.r, np.size(k)))
        shapes = np.shape(k), np.shape(self.r)
        if shapes[0] != shapes[1] or len(shapes[0]) != 1 or shapes[0][0] < 2:
            raise InputError(
                f"k and r must have one length, at least 2; their shapes are {shapes}."
            )
        super().__post_init__()

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        yield increasing("k", self.k, "bins")

    def corners(self) -> Float[Array, " bins"]:
        """The wavenumbers at which P_t has a kink."""
        return self.k

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        power = self.A_s * jnp.interp(jnp.log(k), jnp.log(self.k), self.r)
        return power * self.nan_unless_in_range()


class TopHats(Parameters):
    """P_t(k) = r_i A_s from the i-th edge up to the next, and 0 outside the outer edges.

    The parameters are r_0, r_1, ... and k_edges_0, k_edges_1, ...

    Attributes:
        k_edges: Increasing wavenumbers, in 1/Mpc: one more than there are bins.
        r: The amplitude in each bin, or one for all.
        A_s: Scalar amplitude.
    """

    k_edges: Float[Array, " bins+1"] = _wavenumbers(label="k", example=(0.0003, 0.001, 0.01))
    r: Float[Array, " bins"] = _amplitudes(example=(0.01, 0.02))
    A_s: Scalar = scalar_amplitude()

    def __post_init__(self) -> None:
        edges = as_number("k_edges", self.k_edges)
        object.__setattr__(self, "r", _for_each_bin(self.r, np.size(edges) - 1))
        if np.size(edges) < 2 or np.shape(self.r) != (np.size(edges) - 1,):
            raise InputError(
                "Top hats need at least 2 edges, and one amplitude fewer than edges. The shapes "
                f"of k_edges and r are {np.shape(edges)} and {np.shape(self.r)}."
            )
        super().__post_init__()

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        yield increasing("k_edges", self.k_edges, "edges")

    def corners(self) -> Float[Array, " bins+1"]:
        """The wavenumbers at which P_t jumps."""
        return self.k_edges

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        edges_below = jnp.searchsorted(jnp.asarray(self.k_edges), jnp.asarray(k), side="right")
        power = self.A_s * jnp.pad(jnp.asarray(self.r), 1)[edges_below]
        return power * self.nan_unless_in_range()
