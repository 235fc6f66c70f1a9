"""Omega_GW(f): the energy of the waves today."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history import constants as si
from tensorcl.history.expansion import NEUTRINO_OVER_PHOTON
from tensorcl.history.models import Model, history_of, nan_unless, prepared_model, require_resolved
from tensorcl.history.table import stress_switches
from tensorcl.numerics.xla.compiling import is_enclosed
from tensorcl.parameters.base import prepared
from tensorcl.parameters.limits import Limit, within
from tensorcl.parameters.primordial import Primordial, sampled
from tensorcl.parameters.propagation import INVERSE_MPC, Propagation, is_modified
from tensorcl.today.action import Route, action_today
from tensorcl.today.universe import LN_A, LN_A_STEP, universe_of

# In Hz. The lowest has turned 14 times by today, so it has a cycle average. The highest entered the
# horizon at 4e16 GeV, above any reheating.
_ROUNDING = 1 + 1e-12  # so that a computed end is inside
LOWEST, HIGHEST = 1e-17 / _ROUNDING, 1e9 * _ROUNDING
PER_HERTZ = 2 * np.pi * si.MPC / si.C  # omega in 1/Mpc
_SHARPEST_BEND = 20.0  # of a function in ln(a): a step over a third of an e-fold, or three steps
GROUP = 64  # waves that are solved together; one compiled program serves any number of groups


class Waves(NamedTuple):
    """All that P_t leaves alone."""

    k: Float[Array, " f"]
    transfer: Float[Array, " f"]  # Omega_GW / P_t(k); 0 where no wave has that frequency
    speed: Float[Array, ""]  # c_T today
    neutrino: Float[Array, ""]  # Omega of one massless species; NaN if the model is refused


def wavenumber(f: Array, speed: Array, propagation: Propagation) -> tuple[Array, Array]:
    """k from omega^2 = c_T^2 k^2 + m_g^2, and d ln(k) / d ln(f), which is 0 below the mass."""
    moving = 1 - (propagation.m_g / INVERSE_MPC / (PER_HERTZ * f)) ** 2
    exists = ~(moving <= 0)
    moving = jnp.where(exists, moving, 1)
    return PER_HERTZ * f * jnp.sqrt(moving) / speed, exists / moving


def _early_limits(propagation: Propagation) -> list[Limit]:
    """A user's functions of a are needed long before the time at which the CMB has them checked."""
    limits = []
    for name in ("c_T", "alpha_M"):
        if callable(function := getattr(propagation, name)):
            values = jnp.broadcast_to(function(jnp.exp(LN_A)), LN_A.shape)
            advice = "Omega_GW needs it in range, and smooth, from a = 1e-33."
            bend = jnp.diff(values, 2) / LN_A_STEP**2
            limits += [
                Limit(f"{name}(a)", values, *Propagation.RANGES[name], advice),
                Limit(f"d^2 {name} / d ln(a)^2", bend, -_SHARPEST_BEND, _SHARPEST_BEND, advice),
            ]
    return limits


@jax.jit
def waves_at(model: Model, propagation: Propagation, switches: Array, f: Array) -> Waves:
    history = history_of(model)
    universe = universe_of(history, switches)
    law = propagation.along(LN_A, universe.dark_energy)
    speed, H0 = jnp.sqrt(law.speed_squared[-1]), universe.hubble[-1]
    k, stretch = wavenumber(f, speed, propagation)
    action = jax.vmap(action_today, (None, 0))(Route.of(universe, law), k)
    valid = propagation.nan_unless_in_range() * nan_unless(_early_limits(propagation))
    transfer = valid * stretch * propagation.low_k_cut(k) * PER_HERTZ * f * action / (24 * H0**2)
    neutrino = jnp.where(jnp.isnan(H0), H0, NEUTRINO_OVER_PHOTON * history.f_gamma[-1])
    return Waves(k, transfer, speed, neutrino)


def prepared_propagation(propagation: Propagation | None) -> Propagation:
    is_modified(propagation)  # refuses anything else
    propagation = prepared(Propagation() if propagation is None else propagation)
    for limit in _early_limits(propagation):
        limit.check()
    return propagation


def omega_gw(
    model: Model,
    primordial: Primordial,
    f: Float[ArrayLike, "*f"],
    *,
    propagation: Propagation | None = None,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Float[Array, "*f"]:
    """The energy of the waves today in each unit of ln(f), over the critical density.

    Omega_GW = P_t(k) <h'^2> / (12 H0^2) dln(k)/dln(f), averaged over a cycle, for h = 1 outside the
    horizon. The early universe is the Standard Model's, with radiation dominant at every
    temperature. It works under `jit`, `vmap` and `grad`.

    Args:
        model: A `Cosmology`, or any other model.
        primordial: P_t(k), which must reach k = 6.47e14 f / Mpc.
        f: Frequencies that a detector would see today, from 1e-17 to 1e9 Hz.
        propagation: How the waves travel. Then (2 pi f)^2 = c_T^2 k^2 + m_g^2, and there are no
            waves below the frequency of the mass.
        neutrino_stress: Whether free-streaming neutrinos damp the waves.
        photon_stress: The same for photons.
    """
    f = within("f", f, LOWEST, HIGHEST, "It is in Hz.")
    ready = prepared_model(model), prepared_propagation(propagation)
    switches = stress_switches(neutrino_stress, photon_stress)
    if f.size == 0:
        return f
    groups = jnp.pad(f.ravel(), (0, -f.size % GROUP), "edge").reshape(-1, GROUP)
    if is_enclosed((ready, f)):
        waves = jax.lax.map(lambda group: waves_at(*ready, switches, group), groups)
    else:
        each = [waves_at(*ready, switches, group) for group in np.asarray(groups)]
        waves = jax.tree.map(lambda *parts: np.stack(parts), *each)
    require_resolved(waves.neutrino, model)
    k, transfer = (jnp.ravel(x)[: f.size] for x in (waves.k, waves.transfer))
    return (transfer * sampled(primordial, k)).reshape(f.shape)
