"""A primordial spectrum that assumes no shape."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.parameters.base import LARGEST, Limit, Parameters, Scalar, as_number
from tensorcl.parameters.primordial import PowerLaw


class Binned(Parameters):
    """P_t(k) = r_i A_s near the i-th wavenumber: a `Sky` calls the amplitudes r_0, r_1 and so on.

    Each bin is a triangle in ln k that peaks at its own wavenumber and ends at its neighbours',
    and the outer two continue flat. So spectra are linear in every r_i, through zero and below,
    and equal amplitudes give exactly `PowerLaw(r)`.

    Attributes:
        k: Increasing wavenumbers, in 1/Mpc.
        r: The amplitude at each of them.
        A_s: Scalar amplitude.
    """

    k: Float[Array, " bins"]
    r: Float[Array, " bins"]
    A_s: Scalar = 2.1e-9

    RANGES: ClassVar = {"A_s": PowerLaw.RANGES["A_s"]}

    def __post_init__(self) -> None:
        for name in ("k", "r"):
            object.__setattr__(self, name, as_number(name, getattr(self, name)))
        shapes = np.shape(self.k), np.shape(self.r)
        if shapes[0] != shapes[1] or len(shapes[0]) != 1 or shapes[0][0] < 2:
            raise InputError(
                f"k and r must have one length, at least 2; their shapes are {shapes}."
            )
        super().__post_init__()

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        yield Limit("k", self.k, 1e-30, 1e30, "Wavenumbers must be positive, in 1/Mpc.")
        yield Limit("r", self.r, -LARGEST, LARGEST)
        yield Limit("k[i+1]/k[i]", self.k[1:] / self.k[:-1], 1 + 1e-12, 1e60, "Sort the bins by k.")

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        power = self.A_s * jnp.interp(jnp.log(k), jnp.log(self.k), self.r)
        return power * self.nan_unless_in_range()
