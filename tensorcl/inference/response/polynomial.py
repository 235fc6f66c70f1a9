"""Polynomials in several variables, and their fit to scattered points."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int


class Terms(NamedTuple):
    """Products of Chebyshev polynomials, Prod_i T_(orders_i)(v_i), of v = mixing u.

    Each is taken less its value at u = `origin`, so that a sum of them is exactly zero there.
    """

    orders: Int[np.ndarray, "term variable"]
    mixing: Float[np.ndarray, "variable variable"]
    origin: Float[np.ndarray, " variable"]

    def __call__(self, u: Float[ArrayLike, " variable"]) -> Float[Array, " term"]:
        return self._products(u) - self._products(self.origin)

    def _products(self, u: Any) -> Any:
        xp = np if isinstance(u, np.ndarray) else jnp  # constants stay out of JAX
        v = self.mixing @ u
        chebyshev = [xp.ones_like(v), v]
        while len(chebyshev) <= self.orders.max(initial=0):
            chebyshev.append(2 * v * chebyshev[-1] - chebyshev[-2])
        return xp.stack(chebyshev)[self.orders, np.arange(len(v))].prod(axis=1)


class Polynomial(NamedTuple):
    """A sum of `terms`, each with an array of coefficients."""

    terms: Terms
    coefficients: Float[np.ndarray, "term ..."]

    def __call__(self, u: Float[ArrayLike, " variable"]) -> Float[Array, "..."]:
        xp = np if isinstance(u, np.ndarray) else jnp
        return xp.tensordot(self.terms(u), self.coefficients, 1)

    def first(self, rows: int) -> "Polynomial":
        """The polynomial that gives only the first rows of this one's values."""
        return Polynomial(self.terms, self.coefficients[:, :rows])


def fit_polynomial(
    terms: Terms,
    points: Float[np.ndarray, "point variable"],
    values: Float[np.ndarray, "point ..."],
    penalty: Float[np.ndarray, " term"] | None = None,
) -> Polynomial:
    """The coefficients c that minimise |polynomial(points) - values|^2 + |penalty c|^2."""
    count = len(terms.orders)
    design = np.reshape([terms(point) for point in points], (len(points), count))
    targets = values.reshape(len(points), np.prod(values.shape[1:], dtype=int))
    if penalty is not None:
        design = np.vstack([design, np.diag(penalty)])
        targets = np.vstack([targets, np.zeros((count, targets.shape[1]))])
    coefficients = np.linalg.lstsq(design, targets)[0]
    return Polynomial(terms, coefficients.reshape(count, *values.shape[1:]))
