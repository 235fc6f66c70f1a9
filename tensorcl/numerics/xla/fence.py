"""Control over which intermediate arrays XLA keeps."""

from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Array, PyTree

from tensorcl.numerics.xla import switch

Tables = TypeVar("Tables", bound=PyTree)
_ALMOST_ONE = np.nextafter(1.0, 2.0)


def fence(x: Array) -> Array:
    """`x`, computed once and stored, with its first row moved by a rounding error.

    XLA's CPU compiler merges cheap operations into whatever reads them, even through
    `optimization_barrier`. It then repeats them for every use, in loops that it fails to vectorise.
    It does not merge across an update in place. The update is its own tangent and transpose, so
    derivatives are fenced too.
    """
    if not switch.STEERING:
        return x
    first_row = x.at[(0,) * (x.ndim - 1)]
    return first_row.multiply(_ALMOST_ONE, unique_indices=True, mode="promise_in_bounds")


def unfolded(tables: Tables) -> Tables:
    """`tables`, hidden from XLA's slow folding of constants, as they are under a caller's jit."""
    return jax.lax.optimization_barrier(tables) if switch.STEERING else tables
