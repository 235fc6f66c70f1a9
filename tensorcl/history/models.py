"""What a model is: whatever yields a `History`."""

from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tensorcl.errors import ComputationError, InputError
from tensorcl.history.custom import custom_thermal
from tensorcl.history.expansion import Expansion
from tensorcl.history.resolution import peak_limit, shape_limits
from tensorcl.history.scales import measure, scaled_history
from tensorcl.history.table import History
from tensorcl.history.thermal import Thermal, thermal
from tensorcl.parameters.base import Limit, Parameters, is_traced, prepared, require_float64
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.custom import CustomCosmology
from tensorcl.parameters.scales import Scales

# A Cosmology, Scales, a History, or any pytree with a method history(refinement) -> History.
Model: TypeAlias = Any


def thermal_of(cosmology: Cosmology, refinement: int = 1) -> Thermal:
    """The thermal history of a cosmology, with every condition on it."""
    if isinstance(cosmology, CustomCosmology):
        result = custom_thermal(cosmology, refinement)
        return result._replace(limits=result.limits + shape_limits(result.history))
    return thermal(Expansion(cosmology, refinement))


def _unchecked(model: Model, refinement: int) -> tuple[History, list[Limit]]:
    """A model's history, and the conditions under which the grids resolve it."""
    if hasattr(model, "history") or isinstance(model, History):
        own = model if isinstance(model, History) else model.history(refinement)
        if not isinstance(own, History):
            kind = type(model).__name__
            raise InputError(f"{kind}.history must return a History, not {type(own).__name__}.")
        history = own.resampled(refinement)
        return history, shape_limits(history)
    if isinstance(model, Cosmology):
        return thermal_of(model, refinement)[:2]
    if model.shape != "cosmology":
        return scaled_history(model, refinement), []
    template, limits = _unchecked(model.cosmology, refinement)
    return scaled_history(model, refinement, template), limits


def prepared_model(model: Model) -> Model:
    """A user's model, checked and ready for a compiled function."""
    if not (isinstance(model, Cosmology | Scales | History) or hasattr(model, "history")):
        raise InputError(
            "The model must be a Cosmology or Scales, a History, or have a method "
            f"history(refinement) that returns one; not {type(model).__name__}."
        )
    if isinstance(model, Parameters):
        return prepared(model)
    require_float64()
    if not all(map(eqx.is_array_like, jax.tree.leaves(model))):
        raise InputError(
            f"A model must be a pytree of numbers, and this {type(model).__name__} is not. Make it "
            "an equinox.Module, and mark its other fields as static."
        )
    return model


def nan_unless(limits: list[Limit]) -> Array:
    """1 if all of these hold, else NaN."""
    holds = jnp.array([jnp.all(limit.holds(limit.value)) for limit in limits], bool)
    return jnp.where(holds.all(), 1.0, jnp.nan)


def _with_limits(model: Model, refinement: int) -> tuple[History, list[Limit]]:
    history, limits = _unchecked(model, refinement)
    own = list(model.limits()) if isinstance(model, Parameters) else []
    return history, [*own, *limits, peak_limit(history)]


def history_of(model: Model, refinement: int = 1) -> History:
    """The history of a model. If it is out of range or unresolved, its age and temperature are NaN.

    Every grid that goes into it is `refinement` times finer than usual.
    """
    history, limits = _with_limits(model, refinement)
    valid = nan_unless(limits)
    return history._replace(tau_0=history.tau_0 * valid, temperature=history.temperature * valid)


@eqx.filter_jit
def _limits(model: Model) -> list[Limit]:
    return _with_limits(model, 1)[1]


def require_resolved(age_or_temperature: Array, model: Model = None) -> None:
    """Refuse a concrete model that passed its own checks, and yet has a history of NaN."""
    if is_traced(age_or_temperature) or not np.isnan(np.asarray(age_or_temperature)).any():
        return
    for limit in [] if model is None else _limits(prepared_model(model)):
        try:
            limit.check()
        except InputError as error:
            raise ComputationError(f"This history cannot be resolved. {error}") from None
    raise ComputationError(
        "This history cannot be resolved: recombination does not peak where the time steps expect "
        "it, or some change is too sudden. tensorcl.background(model) names the cause."
    )


def measured_scales(cosmology: Cosmology) -> dict[str, Array]:
    """The parameters of `Scales` that a cosmology has."""
    measured = _measured(cosmology)
    require_resolved(measured["tau_0"], cosmology)
    return measured


_measured = jax.jit(lambda cosmology: measure(history_of(cosmology)))
