"""What the waves add to N_eff."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import ComputationError
from tensorcl.history.models import Model, prepared_model, require_resolved
from tensorcl.history.table import stress_switches
from tensorcl.numerics import uniform
from tensorcl.parameters.limits import Scalar, as_float64, is_traced, within
from tensorcl.parameters.primordial import Primordial, sampled
from tensorcl.parameters.propagation import INVERSE_MPC, Propagation
from tensorcl.today.spectrum import (
    GROUP,
    HIGHEST,
    LOWEST,
    PER_HERTZ,
    Waves,
    prepared_propagation,
    wavenumber,
    waves_at,
)

# Waves of lower frequency are outside the horizon too long to act as radiation on the CMB.
F_MIN, F_MAX = 1e-15, 1e4  # Hz
_SAMPLES = 8193  # of P_t: at most 0.7% apart in f, which resolves a bump 2% wide
_DISAGREEMENT = 0.02  # that is allowed between the sums over all samples and over every other one
_RELATIVISTIC = 2.0  # the lowest frequency must be this many times that of a wave at rest


class Band(NamedTuple):
    """A range of frequencies, with all that P_t leaves alone: Delta N_eff = Sum weight P_t(k)."""

    k: Float[Array, " samples"]
    weight: Float[Array, " samples"]

    def delta_neff(self, primordial: Primordial) -> Float[Array, ""]:
        terms = self.weight * sampled(primordial, self.k)
        total = terms.sum()
        is_rough = jnp.abs(2 * terms[::2].sum() - total) > _DISAGREEMENT * jnp.abs(terms).sum()
        if not is_traced(is_rough) and is_rough:
            raise ComputationError(
                f"P_t has finer features than {_SAMPLES} samples resolve between f_min and f_max. "
                "Bring those nearer to the features."
            )
        return jnp.where(is_rough, jnp.nan, total)


def lowest_as_radiation(propagation: Propagation | None) -> Float[Array, ""]:
    """The least `f_min`, in Hz. A wave that is nearly at rest is matter."""
    at_rest = prepared_propagation(propagation).m_g / INVERSE_MPC / PER_HERTZ
    return jnp.maximum(LOWEST, _RELATIVISTIC * at_rest)


def band_of(
    f_min: Scalar,
    f_max: Scalar,
    model: Model,
    propagation: Propagation | None = None,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Band:
    """The costly part of `delta_neff`."""
    propagation = prepared_propagation(propagation)
    lowest = lowest_as_radiation(propagation)
    advice = "It is in Hz. With a mass, it must be at least twice the frequency of a wave at rest."
    f_min = within("f_min", as_float64("f_min", f_min), lowest, HIGHEST, advice)
    f_max = within("f_max", as_float64("f_max", f_max), f_min, HIGHEST, "It is in Hz.")
    switches = stress_switches(neutrino_stress, photon_stress)
    f = _frequencies(f_min, f_max, GROUP)
    waves = waves_at(prepared_model(model), propagation, switches, f)
    require_resolved(waves.neutrino, model)
    return _sampled_finely(waves, propagation, f_min, f_max)


def _frequencies(f_min: Array, f_max: Array, count: int) -> Float[Array, " count"]:
    return f_min * (f_max / f_min) ** np.linspace(0, 1, count)


@jax.jit
def _sampled_finely(waves: Waves, propagation: Propagation, f_min: Array, f_max: Array) -> Band:
    """The transfer is smooth, and so is interpolated. The weights are the trapezoid rule's."""
    index = np.linspace(0, GROUP - 1, _SAMPLES)
    transfer = jnp.exp(uniform.interpolate(jnp.log(waves.transfer), index))
    k, _ = wavenumber(_frequencies(f_min, f_max, _SAMPLES), waves.speed, propagation)
    steps = np.pad(np.ones(_SAMPLES - 2), 1, constant_values=0.5) / (_SAMPLES - 1)
    return Band(k, transfer * steps * jnp.log(f_max / f_min) / waves.neutrino)


def delta_neff(
    model: Model,
    primordial: Primordial,
    f_min: Scalar = F_MIN,
    f_max: Scalar = F_MAX,
    *,
    propagation: Propagation | None = None,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Float[Array, ""]:
    """The number of massless neutrino species that have the energy of the waves today.

    It is Int Omega_GW dln(f) / Omega_nu from `f_min` to `f_max`, in Hz. The default `f_min` takes
    the waves that act as radiation on the CMB; for nucleosynthesis it is 1e-10. A blue spectrum has
    most of its energy near `f_max`, so set that to where your P_t ends. The waves do not act back
    on the expansion. The other arguments are those of `omega_gw`.
    """
    band = band_of(f_min, f_max, model, propagation, neutrino_stress, photon_stress)
    return band.delta_neff(primordial)
