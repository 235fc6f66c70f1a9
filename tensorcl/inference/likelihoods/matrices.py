"""Functions of symmetric matrices, with derivatives that survive repeated eigenvalues."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# Closer than this, in ratio, a difference quotient has more round-off than a derivative has bias.
REPEATED = 1e-5


def matrix_function(
    f: Callable[[Array], Array], matrix: Float[Array, "n n"]
) -> Float[Array, "n n"]:
    """f(A) for a positive definite A, with exact first and second derivatives.

    Eigenvectors have no derivative where eigenvalues repeat, but f(A) does. So the eigenbasis
    is held fixed, and derivatives flow through the expansion in E = A - A_0 (Daletskii and
    Krein), in which f[...] are divided differences of f over the eigenvalues of A_0:

        f(A)_ij = f(l_i) delta_ij + f[l_i, l_j] E_ij + Sum_k f[l_i, l_k, l_j] E_ik E_kj.
    """
    fixed = jax.lax.stop_gradient(matrix)
    values, basis = jnp.linalg.eigh(fixed)
    change = basis.T @ (matrix - fixed) @ basis

    def quotient(rise: Array, low: Array, high: Array, limit: Array) -> Array:
        apart = jnp.abs(high - low) > REPEATED * high
        return jnp.where(apart, rise / jnp.where(apart, high - low, 1.0), limit)

    height = f(values)
    slope = jax.vmap(jax.grad(f))(values)
    curvature = jax.vmap(jax.grad(jax.grad(f)))(values)

    size = len(values)
    a, b = np.sort(np.indices((size, size)), axis=0)
    first = quotient(height[b] - height[a], values[a], values[b], (slope[a] + slope[b]) / 2)
    a, b, c = np.sort(np.indices((size, size, size)), axis=0)
    second = quotient(first[b, c] - first[a, b], values[a], values[c], curvature[b] / 2)

    quadratic = jnp.sum(second * change[:, :, None] * change[None, :, :], axis=1)
    return basis @ (jnp.diag(height) + first * change + quadratic) @ basis.T
