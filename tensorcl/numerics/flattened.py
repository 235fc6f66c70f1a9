"""Any pytree as an argument of `jax.jit`."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
from jaxtyping import Array, PyTree


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Flattened:
    """A pytree's arrays, with all else static.

    `eqx.filter_jit` makes this split at every call, and waits for the result. Made once, it leaves
    calls quick to dispatch, and free to queue.
    """

    arrays: list[Array]
    structure: Any = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, tree: PyTree) -> Self:
        leaves, structure = jax.tree.flatten(tree)
        arrays, others = eqx.partition(leaves, eqx.is_array)
        return cls(arrays, (structure, tuple(others)))

    def tree(self) -> PyTree:
        structure, others = self.structure
        return structure.unflatten(eqx.combine(self.arrays, list(others)))
