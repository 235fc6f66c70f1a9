"""Small constant matrices, applied element by element so that XLA merges them with nearby work.

JAX would transpose such code into reductions and branches that XLA's CPU compiler does not
vectorise. Here the transpose is the same code with the transposed matrix, so reverse mode is
vectorised too.
"""

import dataclasses
import functools
from typing import Any, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.numerics.xla import switch
from tensorcl.numerics.xla.fence import fence

Rows = Float[Array, "*batch row a b"]


class Matrix(Protocol):
    """A square matrix that acts on the rows of an array."""

    def apply(self, x: Rows) -> Rows: ...

    def transposed(self) -> Self: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Dense:
    entries: Float[np.ndarray, "row row"]

    def apply(self, x: Rows) -> Rows:
        rows = jnp.split(fence(x), len(self.entries), axis=-3)
        terms = (a[:, None, None] * row for a, row in zip(self.entries.T, rows, strict=True))
        return fence(functools.reduce(jnp.add, terms))

    def transposed(self) -> "Dense":
        return Dense(self.entries.T)


@dataclasses.dataclass(frozen=True, eq=False)
class Neighbours:
    """Each row becomes a sum of the one before it and the one after, with these factors."""

    before: Float[np.ndarray, "row #a #b"]
    after: Float[np.ndarray, "row #a #b"]

    def apply(self, x: Rows) -> Rows:
        def shifted(by: int) -> Rows:
            keep = [(0, 0, 0)]
            return jax.lax.pad(x, 0.0, keep * (x.ndim - 3) + [(by, -by, 0)] + keep * 2)

        return self.before * shifted(1) + self.after * shifted(-1)

    def transposed(self) -> "Neighbours":
        return Neighbours(np.roll(self.after, 1, axis=0), np.roll(self.before, -1, axis=0))


def product(matrix: Matrix, x: Rows) -> Rows:
    primitive = _primitive() if switch.STEERING else None
    return matrix.apply(x) if primitive is None else primitive.bind(x, matrix=matrix)


@functools.cache
def _primitive() -> Any:
    """`Matrix.apply` as a JAX primitive; None if JAX has changed how one is defined."""

    def apply(x: Rows, *, matrix: Matrix) -> Rows:
        return matrix.apply(x)

    def transpose(cotangent: Rows, _: Any, *, matrix: Matrix) -> list[Rows]:
        return [product(matrix.transposed(), cotangent)]

    def batched(args: Any, axes: Any, *, matrix: Matrix) -> tuple[Rows, int]:
        return product(matrix, jnp.moveaxis(args[0], axes[0], 0)), 0

    try:
        from jax.extend.core import Primitive
        from jax.interpreters import ad, batching, mlir

        primitive = Primitive("tensorcl_product")
        primitive.def_impl(apply)
        primitive.def_abstract_eval(lambda x, *, matrix: x)
        ad.deflinear2(primitive, transpose)
        batching.primitive_batchers[primitive] = batched
        mlir.register_lowering(primitive, mlir.lower_fun(apply, multiple_results=False))
    except (ImportError, AttributeError, TypeError):
        return None
    return primitive
