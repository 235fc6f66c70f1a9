"""The wave and its source of scattering, at any wavenumber and time, from the plain solver."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.direct.chain import timeline_of
from tensorcl.direct.equations import initial_state
from tensorcl.direct.line_of_sight import MOMENTS
from tensorcl.direct.modes import Perturbations, Timeline, evolve
from tensorcl.errors import ComputationError
from tensorcl.history.models import Model
from tensorcl.history.table import EARLIEST, stress_switches
from tensorcl.parameters.limits import is_traced, within
from tensorcl.parameters.propagation import Propagation
from tensorcl.stages.unperturbed import checked_times

_MOST_STEPS = 16**5  # enough for the largest k and mass to reach today
_TOLERANCE = 3e-9  # one mode, which may be the hardest, is held to a tighter one than the spectra


def checked_wavenumbers(k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
    return within("k", k, 1e-7, 1.0, "It is in 1/Mpc.")


def perturbations(
    model: Model,
    k: Float[ArrayLike, "*k"],
    tau: Float[ArrayLike, "*t"],
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
    propagation: Propagation | None = None,
) -> Perturbations:
    """h, h' and Psi for k from 1e-7 to 1 /Mpc, and tau from 0.05 Mpc to today, in any order."""
    timeline, _ = timeline_of(model, propagation, stress_switches(neutrino_stress, photon_stress))
    k, tau = checked_wavenumbers(k), checked_times(tau, timeline.tau_0)
    if is_traced(k) or is_traced(tau):
        timeline = dataclasses.replace(timeline, differentiable=True)
    solution = _solve(timeline, k.ravel(), tau.ravel())
    if not is_traced(solution.h) and np.isnan(solution.h).any():
        raise ComputationError("The solver failed before it reached the last of these times.")
    return Perturbations(*(x.reshape(k.shape + tau.shape) for x in solution))


@jax.jit
def _solve(timeline: Timeline, k: Array, tau: Array) -> Perturbations:
    t = tau / timeline.tau_0
    valid = jnp.where(jnp.isfinite(k[:, None] + t), 1.0, jnp.nan)
    # What is out of range must not stall the solver for the rest.
    k, t = jnp.nan_to_num(k, nan=1e-4), jnp.nan_to_num(t, nan=2 * EARLIEST)
    timeline = jax.tree.map(lambda x: jnp.nan_to_num(x, nan=1.0), timeline)

    order = jnp.argsort(t)
    span = EARLIEST, 1.000001 * jax.lax.stop_gradient(t.max())
    start = initial_state(k, timeline.at(EARLIEST), MOMENTS)
    _, modes = evolve(timeline, k, start, span, t[order], _MOST_STEPS, _TOLERANCE)
    return Perturbations(*(x[:, jnp.argsort(order)] * valid for x in modes))
