"""The wave and its source of scattering, at any wavenumber and time.

The equations are those of the spectra. The solver is not: it is adaptive, and never coasts.
"""

from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.models import Model
from tensorcl.history.table import EARLIEST, LN_T, History, place_of, stress_switches
from tensorcl.modes.equations import (
    Clock,
    State,
    initial_state,
    medium_at,
    medium_columns,
    observe,
    rates,
)
from tensorcl.numerics import uniform
from tensorcl.parameters.base import within
from tensorcl.stages.unperturbed import background, checked_times

_MOMENTS = 64  # modes are followed for hundreds of radians, over which the closure's error adds up
_TOLERANCE = 4e-9  # on the root mean square over all moments, most of which are quiet
_OPACITY_CAP = 600.0  # per unit ln(tau); reached only long before recombination
_MOST_STEPS = 16**5  # enough for the largest k to reach today


class Perturbations(NamedTuple):
    """Modes that start at h = 1. Each array has the shape of k, followed by that of tau.

    Attributes:
        h: The amplitude of the wave.
        h_dot: dh/dtau, in 1/Mpc.
        psi: The paper's source of scattering, Psi.
    """

    h: Float[Array, "..."]
    h_dot: Float[Array, "..."]
    psi: Float[Array, "..."]


def checked_wavenumbers(k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
    return within("k", k, 1e-7, 1.0, "It is in 1/Mpc.")


def perturbations(
    model: Model,
    k: Float[ArrayLike, "*k"],
    tau: Float[ArrayLike, "*t"],
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Perturbations:
    """h, h' and Psi for k from 1e-7 to 1 /Mpc, and tau from 0.05 Mpc to today, in any order."""
    history = background(model)._history
    switches = stress_switches(neutrino_stress, photon_stress)
    k, tau = checked_wavenumbers(k), checked_times(tau, history.tau_0)
    solution = _solve(history, switches, k.ravel(), tau.ravel())
    return Perturbations(*(x.reshape(k.shape + tau.shape) for x in solution))


@jax.jit
def _solve(history: History, switches: Array, k: Array, tau: Array) -> Perturbations:
    u, ln_t = k * history.tau_0, jnp.log(tau / history.tau_0)
    valid = jnp.where(jnp.isfinite(u[:, None] + ln_t), 1.0, jnp.nan)
    # What is out of range must not stall the solver for the rest.
    u, ln_t = jnp.nan_to_num(u, nan=1.0), jnp.nan_to_num(ln_t, nan=LN_T[1])
    history = jax.tree.map(jnp.nan_to_num, history.with_stress(*switches))
    spline = uniform.spline(jnp.stack(medium_columns(history), axis=1))

    def derivative(ln_t: Array, y: State, _: None) -> State:
        s = u * jnp.exp(ln_t)
        medium = medium_at(jnp.unstack(spline(place_of(ln_t))), s, _OPACITY_CAP)
        return rates(y, Clock(s, jnp.ones_like(s)), medium)

    def wanted(_: Array, y: State, __: None) -> Perturbations:
        seen = observe(y)
        return Perturbations(seen.h, k * seen.velocity, seen.psi)

    order = jnp.argsort(ln_t)
    smallness = jax.lax.stop_gradient(jnp.minimum(u / 100, 1) ** 2)  # of Psi, at recombination
    floor = jnp.broadcast_to(0.1 * smallness, (_MOMENTS + 1, 3, len(u))).at[0].multiply(1e-3)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(derivative),  # type: ignore[arg-type]
        diffrax.Tsit5(),
        t0=LN_T[0],
        t1=jax.lax.stop_gradient(ln_t.max()) + 1e-6,
        dt0=1 / _OPACITY_CAP,
        y0=initial_state(u * EARLIEST, _MOMENTS),
        saveat=diffrax.SaveAt(ts=ln_t[order], fn=wanted),
        stepsize_controller=diffrax.PIDController(_TOLERANCE, _TOLERANCE * floor),
        adjoint=diffrax.DirectAdjoint(),  # serves forward and reverse mode
        max_steps=_MOST_STEPS,
        throw=False,
    )
    return jax.tree.map(lambda x: x[jnp.argsort(order)].T * valid, solution.ys)
