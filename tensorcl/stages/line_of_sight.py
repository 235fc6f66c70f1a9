"""The transfer functions Delta_l(k), from the same sources and projection as the spectra."""

import functools
import numbers
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.chain import exact_sources
from tensorcl.errors import InputError
from tensorcl.history.models import Model, history_of, prepared_model, require_resolved
from tensorcl.history.table import stress_switches
from tensorcl.numerics import uniform
from tensorcl.parameters.base import Limit, within
from tensorcl.parameters.precision import LARGEST_LMAX, Precision
from tensorcl.projection import bessel, lattice
from tensorcl.projection.plan import Plan, plan_for
from tensorcl.projection.projectors import Banded, banded, descending

_SHIFTS = 6  # copies of the lattice, interleaved so that a cubic spline resolves the oscillation
_SPACING = lattice.STEP / _SHIFTS
_MOST_MULTIPOLES = 200


def multipoles(
    model: Model,
    k: Float[ArrayLike, "*k"],
    ell: int | Sequence[int],
    precision: str | Precision = "default",
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Float[Array, "3 ..."]:
    """Delta_l(k) for T, E and B, with the shape (3, *k, *ell).

    C_l^XY = (pi/4) T_CMB^2 Int dk/k P_t(k) Delta_l^X(k) Delta_l^Y(k).

    Args:
        model: A `Cosmology` or `Scales`.
        k: Wavenumbers in 1/Mpc, with k tau_0 from 0.5 to max(ell) + 1000.
        ell: Up to 200 multipoles, as plain integers.
        precision: "fast", "default", "high" or a `Precision`.
        neutrino_stress: As in `spectra`.
        photon_stress: As in `spectra`.
    """
    flat = np.ravel(np.asarray(ell, dtype=object))
    whole = all(isinstance(each, numbers.Integral) for each in flat)
    if not whole or not 0 < len(flat) <= _MOST_MULTIPOLES:
        raise InputError(f"ell must be from 1 to {_MOST_MULTIPOLES} plain integers.")
    Limit("ell", flat.astype(float), 2, LARGEST_LMAX).check()
    distinct, position = np.unique(np.asarray(ell, dtype=int), return_inverse=True)
    top = int(distinct[-1]) + 1000

    plan, projectors = _tables(tuple(distinct), top, Precision.preset(precision))
    switches = stress_switches(neutrino_stress, photon_stress)
    tau_0, deltas = _sampled(prepared_model(model), switches, plan, projectors)
    require_resolved(tau_0)
    k = within("k", k, 0.5 / tau_0, top / tau_0, "It is in 1/Mpc.")
    values = jax.jit(uniform.interpolate)(deltas, k * tau_0 / _SPACING - 1)
    return jnp.moveaxis(values, -2, 0)[..., position.reshape(np.shape(ell))]


@functools.lru_cache(maxsize=2)
def _tables(ell: tuple[int, ...], top: int, precision: Precision) -> tuple[Plan, list[Banded]]:
    plan = plan_for(ell[-1], precision)
    modes, u = np.asarray(plan.grid.u), descending(top)
    shifted = [u - shift * _SPACING for shift in range(_SHIFTS)]
    return plan, [banded(modes, u, np.array(ell), precision, bessel.kernels) for u in shifted]


@jax.jit
def _sampled(
    model: Model, switches: Array, plan: Plan, projectors: list[Banded]
) -> tuple[Array, Float[Array, "u 3 l"]]:
    """tau_0, and Delta at the multiples of `_SPACING` in k tau_0."""
    plan, projectors = jax.lax.optimization_barrier((plan, projectors))
    history = history_of(model).with_stress(*switches)
    spread = plan.spread(exact_sources(history, plan))
    deltas = jnp.array([projector(*spread) for projector in projectors]).transpose(2, 0, 1, 3)
    return history.tau_0, deltas.reshape(-1, *deltas.shape[2:])[::-1]
