"""The conditions under which the fixed time steps of the modes resolve a history.

Their numbers come from `python -m benchmarks.resolution`, which lays bumps of many widths on a
history, and measures the error of the default precision in those that pass.
"""

import jax.numpy as jnp
import numpy as np

from tensorcl.history.reionisation import EARLIEST_T
from tensorcl.history.table import Column, History, look_up
from tensorcl.numerics import uniform
from tensorcl.numerics.nodes import step_up
from tensorcl.parameters.base import Limit
from tensorcl.parameters.scales import EARLIEST_PEAK, LATEST_PEAK

AGES = (1e3, 1e5)  # Mpc
_START = 3e-4  # modes start by this t = tau / tau_0, with the solution for radiation
_LIKE_RADIATION = (0.8, 1.3)  # tau a'/a until then; within it, that start errs by under 1e-4
_FASTEST = 12.0  # tau a'/a at any time; today it is 3.2, and up to 9 with little matter
_MISMATCH = 1e-3  # between columns that follow from one another
# Steps are short while t is in this stretch. By its end, the plasma must have become transparent.
_RECOMBINATION = (0.009, 0.034)
_LEAST_DEPTH_BEFORE, _MOST_DEPTH_AFTER = 8.0, 0.045
# A column must be interpolated this well from rows this far apart in ln(t), as the time steps are.
_SHORT, _LONG, _EARLY = 0.016, 0.04, 0.16
_ROUGHEST_EXPANSION, _ROUGHEST_VISIBILITY = 1e-2, 1e-3
# The visibility's tail makes the polarisation at low l, so it counts more: as t^3 from this t on,
# up to this factor.
_TAIL, _MOST_WEIGHT = 0.02, 5.0
_MIDPOINT_RULE = {1: 150 / 256, 3: -25 / 256, 5: 3 / 256}  # Lagrange's, by half steps away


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


def _roughness(column: Column, history: History, early: float, late: float) -> Column:
    """How far each row is from the polynomial through six others, which are a time step apart.

    That step is `_SHORT` through recombination, and as given before and after it.
    """
    start, end = np.log(_RECOMBINATION)
    spacing = np.select([history.ln_t < start, history.ln_t < end], [early, _SHORT], late)
    row, last = np.arange(len(column)), len(column) - 1
    room = np.minimum(row, last - row) // max(_MIDPOINT_RULE)
    half = np.minimum(np.round(spacing / 2 / history.step).astype(int), room)
    pairs = (
        w * (column[row - n * half] + column[row + n * half]) for n, w in _MIDPOINT_RULE.items()
    )
    return jnp.abs(column - sum(pairs))


def shape_limits(history: History) -> list[Limit]:
    """What the solver assumes of a history, which our own models meet by construction."""
    h, t = history, np.exp(history.ln_t)
    non_finite = sum(jnp.sum(~jnp.isfinite(column)) for column in h)
    mismatch = h.ln_a - h.ln_a[0] - uniform.cumulative(h.hubble, h.step)
    # The solver smooths late reionisation for itself, but nothing else.
    before = 1 - step_up(h.ln_t, np.log(EARLIEST_T) + 3 * _LONG, _LONG)
    opacity = h.recombination + before * h.reionisation
    depth = h._replace(recombination=opacity).without_reionisation().depth
    visibility = opacity * jnp.exp(-depth)
    start, end = look_up(depth, np.log(_RECOMBINATION))
    stress = h.hubble**2 * h.f_nu
    expansion = (
        _roughness(h.hubble, h, _EARLY, _LONG) + _roughness(stress, h, _EARLY, _LONG)
    ).max()
    weight = np.clip((t / _TAIL) ** 3, 1, _MOST_WEIGHT) * h.step
    scattering = weight @ _roughness(visibility, h, _SHORT, _LONG)
    smoother = "The time steps would not follow it. Spread the change over a longer time."
    return [
        Limit("The count of entries that are not finite", non_finite, 0, 0, "H must be positive."),
        Limit("The conformal age in Mpc", h.tau_0, *AGES),
        Limit("The temperature in K", h.temperature, np.finfo(float).tiny, np.inf),
        Limit("ln(a) today", h.ln_a[-1], -_MISMATCH, _MISMATCH),
        Limit(
            f"tau a'/a before {_START} of the conformal age", h.hubble[t < _START],
            *_LIKE_RADIATION, "The universe must start as radiation does.",
        ),
        Limit("tau a'/a", h.hubble, 0.0, _FASTEST, "The time steps would not follow it."),
        Limit("The roughness of the expansion", expansion, 0.0, _ROUGHEST_EXPANSION, smoother),
        Limit(
            "ln(a) less the integral of a'/a", mismatch, -_MISMATCH, _MISMATCH,
            "The columns ln_a and hubble must agree.",
        ),
        Limit(
            f"The optical depth at {_RECOMBINATION[0]} of the conformal age", start,
            _LEAST_DEPTH_BEFORE, np.inf, "Recombination comes too early for the time steps.",
        ),
        Limit(
            f"The optical depth at {_RECOMBINATION[1]} of the conformal age, without reionisation",
            end, 0.0, _MOST_DEPTH_AFTER, "Recombination lasts too long for the time steps.",
        ),
        Limit("The roughness of the visibility", scattering, 0.0, _ROUGHEST_VISIBILITY, smoother),
    ]  # fmt: skip
