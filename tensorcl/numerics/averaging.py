"""Samples of a function that may have finer structure than their grid."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.numerics.nodes import lagrange


def averaged(
    function: Callable[[np.ndarray], Array], count: int, samples: int
) -> Float[Array, " n"]:
    """`function` at the indices 0 to `count` - 1, each averaged over two cells on either side.

    The average is the transpose of cubic interpolation. So a cubic is unchanged, and whatever is
    narrow keeps its area and its first three moments. It takes `samples` values in each cell.
    """
    inside = (np.arange(samples) + 0.5) / samples
    cells = np.arange(-2, count + 1)
    shares = function(cells[:, None] + inside) @ (lagrange(np.arange(-1.0, 3), inside, 4) / samples)
    return jnp.sum(jnp.stack([shares[3 - i : 3 - i + count, i] for i in range(4)]), axis=0)
