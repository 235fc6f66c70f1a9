"""The two kinds of model, and the history of either."""

from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tensorcl.errors import ComputationError, InputError
from tensorcl.history.scales import Scales, scaled_history
from tensorcl.history.table import EARLIEST_PEAK, LATEST_PEAK, History
from tensorcl.history.thermal import thermal_history
from tensorcl.parameters.base import is_traced, prepared
from tensorcl.parameters.cosmology import Cosmology

Model: TypeAlias = Cosmology | Scales


def prepared_model(model: Model) -> Model:
    """A user's model, checked and ready for a compiled function."""
    if not isinstance(model, Cosmology | Scales):
        raise InputError(f"The model must be a Cosmology or Scales, not {type(model).__name__}.")
    return prepared(model)


def history_of(model: Model, refinement: int = 1) -> History:
    """The history of a model. If it is out of range, its age and temperature are NaN.

    Every grid that goes into it is `refinement` times finer than usual.
    """
    if isinstance(model, Cosmology):
        history = thermal_history(model, refinement)
    else:
        history = scaled_history(model, refinement)
    first, last = (np.log([EARLIEST_PEAK, LATEST_PEAK]) - history.ln_t[0]) / history.step
    peak = history.peak_row()
    resolved = (peak > first - 1) & (peak < last + 1)
    valid = jnp.where(resolved, model.nan_unless_in_range(), jnp.nan)
    return history._replace(tau_0=history.tau_0 * valid, temperature=history.temperature * valid)


def require_resolved(age_or_temperature: Array) -> None:
    """Refuse a concrete model that passed its own checks, and yet has a history of NaN."""
    if not is_traced(age_or_temperature) and np.isnan(np.asarray(age_or_temperature)):
        raise ComputationError(
            f"In this cosmology recombination does not peak between {EARLIEST_PEAK} and "
            f"{LATEST_PEAK} of the conformal age, where the time steps resolve it. Bring w0, wa "
            "or the matter density nearer to their defaults."
        )
