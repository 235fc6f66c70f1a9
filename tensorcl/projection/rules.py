"""How a zone's nodes share out the samples of P_t, and how its multipoles reach the plan's."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tensorcl.projection.zones import Products


class Rule(eqx.Module):
    """A zone's part of Int dk/k P(k) Delta_X Delta_Y.

    It takes consecutive samples of P, from `start`, in groups. Each group adds to the weights of a
    window of consecutive nodes.
    """

    first: Int[Array, " groups"]  # the first node of each window
    weights: Float[Array, "in_group groups window"]
    to_ell: Float[Array, "l plan_l"] | None  # None if its multipoles are the first of the plan's
    start: int = eqx.field(static=True)

    def __call__(
        self, powers: Float[Array, "rows samples"], products: Products, multipoles: int
    ) -> Float[Array, "rows pairs plan_l"]:
        in_group, groups, _ = self.weights.shape
        own = powers[:, self.start : self.start + groups * in_group].reshape(-1, groups, in_group)
        windows = sum(own[..., i, None] * self.weights[None, i] for i in range(in_group))
        at_nodes = jax.lax.scatter_add(
            jnp.zeros((len(powers), len(products[0]))),
            self.first[:, None],
            windows,
            jax.lax.ScatterDimensionNumbers((0, 2), (), (1,)),
            mode="clip",
        )
        total = jnp.stack([at_nodes @ pair for pair in products], axis=1)
        if self.to_ell is not None:
            return total @ self.to_ell
        return jnp.pad(total, ((0, 0), (0, 0), (0, multipoles - total.shape[-1])))


def rule(
    nodes: Int[np.ndarray, "samples taps"],
    weights: Float[np.ndarray, "samples taps"],
    count: int,
    to_ell: np.ndarray | None = None,
    start: int = 0,
    in_group: int = 1,
) -> Rule:
    """From the nodes that each sample feeds, and its weight in each.

    The zone has nodes 0 to `count` - 1, and others are passed over. The samples count from the
    plan's sample `start`.
    """
    nodes, weights = (x.reshape(-1, in_group, x.shape[1]) for x in (nodes, weights))
    counts = (nodes >= 0) & (nodes < count) & (weights != 0)
    used = np.flatnonzero(counts.any(axis=(1, 2)))
    nodes, weights, counts = (x[used[0] : used[-1] + 1] for x in (nodes, weights, counts))

    lowest = np.where(counts, nodes, count).min(axis=(1, 2))
    width = (np.where(counts, nodes, 0).max(axis=(1, 2)) - lowest).max() + 1
    first = np.minimum(lowest, count - width)
    group, member, _ = np.nonzero(counts)
    table = np.zeros((in_group, len(first), width))
    table[member, group, nodes[counts] - first[group]] = weights[counts]
    return Rule(first.astype(np.int32), table, to_ell, int(start + used[0] * in_group))  # type: ignore[arg-type]


def trapezoid(weights: np.ndarray, to_ell: np.ndarray | None, start: int) -> Rule:
    """The rule of a zone that samples P at its own nodes."""
    return rule(np.arange(len(weights))[:, None], weights[:, None], len(weights), to_ell, start)
