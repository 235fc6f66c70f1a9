"""The conditions under which the fixed time steps of the modes resolve a history."""

import jax.numpy as jnp

from tensorcl.history.table import History
from tensorcl.parameters.base import Limit
from tensorcl.parameters.scales import EARLIEST_PEAK, LATEST_PEAK


def peak_limit(history: History) -> Limit:
    """Where the visibility must peak, to within a row. This holds for every model."""
    t = jnp.exp(history.ln_t[0] + history.step * history.peak_row())
    nearest = jnp.clip(t, EARLIEST_PEAK, LATEST_PEAK)
    return Limit(
        "The time of recombination over the conformal age",
        jnp.where(jnp.abs(jnp.log(t / nearest)) < history.step, nearest, t),
        EARLIEST_PEAK,
        LATEST_PEAK,
        "Recombination does not peak where the time steps resolve it. Bring dark energy, the "
        "matter density or the radiation nearer to their defaults.",
    )


def shape_limits(history: History) -> list[Limit]:
    """What the solver assumes of a history, which our own models meet by construction."""
    return []
