"""The expansion and the thermal history, at any time."""

import numbers

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.history import models
from tensorcl.history.models import Model, prepared_model, require_resolved
from tensorcl.history.table import Column, History, look_up
from tensorcl.parameters.base import prepared, within
from tensorcl.parameters.cosmology import Cosmology

EARLIEST_TAU = 0.05  # Mpc; inside the tables for every supported tau_0
_FINEST = 8  # refinement; NumPy's Gauss-Laguerre rule overflows not far beyond
_ROUNDING = 1 + 1e-9  # so that a computed tau_0 counts as today


class Background(eqx.Module):
    """The unperturbed universe. Its methods take conformal times from 0.05 Mpc to `tau_0`.

    Attributes:
        tau_0: Conformal age, in Mpc.
        tau_R: Time of the peak of the visibility, in Mpc.
        delta_tau_R: Width of that peak, 1 / (e g(tau_R)), in Mpc.
        tau_eq: Time of matter-radiation equality, in Mpc.
    """

    tau_0: Float[Array, ""]
    tau_R: Float[Array, ""]
    delta_tau_R: Float[Array, ""]
    tau_eq: Float[Array, ""]
    _history: History = eqx.field(repr=False)
    _depth: Column = eqx.field(repr=False)

    def scale_factor(self, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """a, which is 1 today."""
        return jnp.exp(self._at(self._history.ln_a, tau))

    def conformal_hubble(self, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """a'/a = a H, in 1/Mpc."""
        return self._at(self._history.hubble, tau) / jnp.asarray(tau)

    def radiation_fraction(self, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """The share of the total density in photons and relativistic neutrinos."""
        return self._at(self._history.radiation, tau)

    def opacity(self, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """The Thomson scattering rate a n_e sigma_T, in 1/Mpc."""
        return self._at(self._history.opacity, tau) / jnp.asarray(tau)

    def optical_depth(self, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """kappa, from `tau` to today."""
        return self._at(self._depth, tau)

    def visibility(self, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """g, the opacity times exp(-kappa), in 1/Mpc."""
        return self.opacity(tau) * jnp.exp(-self.optical_depth(tau))

    def _at(self, column: Column, tau: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        return _look_up(column, jnp.log(checked_times(tau, self.tau_0) / self.tau_0))


def checked_times(tau: Float[ArrayLike, "*n"], tau_0: Array) -> Float[Array, "*n"]:
    advice = "It is conformal time in Mpc, up to tau_0."
    return within("tau", tau, EARLIEST_TAU, tau_0 * _ROUNDING, advice)


def background(model: Model) -> Background:
    """The expansion, optical depth and visibility of any model."""
    result = _background(prepared_model(model))
    require_resolved(result._history.temperature, model)
    return result


def history_of(model: Model, refinement: int = 1) -> History:
    """The `History` of any model, with every grid `refinement` times finer than usual (1 to 8)."""
    if not isinstance(refinement, numbers.Integral) or not 1 <= refinement <= _FINEST:
        raise InputError(f"refinement must be an integer from 1 to {_FINEST}, not {refinement!r}.")
    history = _history_of(prepared_model(model), int(refinement))
    require_resolved(history.temperature, model)
    return history


def ionisation(cosmology: Cosmology, z: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
    """x_e = n_e / n_H, reionisation included, at redshifts from 0 to 1e8."""
    if not isinstance(cosmology, Cosmology):
        raise InputError(f"Only a Cosmology has an x_e, not {type(cosmology).__name__}.")
    x_e, valid = _ionisation(prepared(cosmology), within("z", z, 0.0, 1e8))
    require_resolved(valid, cosmology)
    return x_e


_look_up = jax.jit(look_up)
_history_of = jax.jit(models.history_of, static_argnums=1)


@jax.jit
def _background(model: Model) -> Background:
    history = models.history_of(model)
    times = history.tau_0, *history.last_scattering(), history.equality()
    return Background(*times, history, history.depth)


@jax.jit
def _ionisation(cosmology: Cosmology, z: Array) -> tuple[Array, Array]:
    thermal = models.thermal_of(cosmology)
    valid = models.nan_unless([*cosmology.limits(), *thermal.limits])
    return thermal.ionisation(z) * valid, valid
