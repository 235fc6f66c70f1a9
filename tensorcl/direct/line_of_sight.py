"""Delta_l(k) = Int S(k, tau) P_l(k (tau_0 - tau)) dtau, by Gauss's rule on panels of time."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.integrate import cumulative_trapezoid

from tensorcl.direct.bessel import Orders, kernels
from tensorcl.direct.equations import PerMode, State, initial_state
from tensorcl.direct.modes import Timeline, evolve
from tensorcl.history.table import EARLIEST

# In each hierarchy. The last moment reflects what reaches it, which reionisation then scatters:
# with half as many, single modes of the bump in EE and BB are off by 2e-4.
MOMENTS = 64

# Sixteen points integrate this many radians of a sinusoid to 1e-8.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
PANEL_PHASE = 22.0
# The longest panel in ln(t): short enough for all that a History can hold, once light gets through.
PANEL_WIDTH, _OPAQUE_WIDTH, _OPAQUE_UNTIL = 0.04, 0.4, 0.003
_STEPS_IN_A_PANEL = 1024  # the stiffest takes about 200


def panel_edges(wave_turns: float, mass_turns: float) -> Float[np.ndarray, " edges"]:
    """Times t = tau / tau_0 that cut the history into panels.

    The integrand turns by at most `wave_turns` + a `mass_turns` radians in a unit of t.
    """
    ln_t = np.linspace(np.log(EARLIEST), 0, 4000)
    t = np.exp(ln_t)
    a = t * (t + 0.02)  # a bound, for every supported expansion
    width = np.where(t < _OPAQUE_UNTIL, _OPAQUE_WIDTH, PANEL_WIDTH)
    density = np.maximum(1 / width, t * (wave_turns + a * mass_turns) / PANEL_PHASE)
    count = cumulative_trapezoid(density, ln_t, initial=0)
    return np.exp(np.interp(np.linspace(0, count[-1], int(count[-1]) + 2), count, ln_t))


@jax.jit
@jax.checkpoint
def multipoles(
    timeline: Timeline, k: PerMode, ell: Orders, edges: Float[Array, " edges"]
) -> Float[Array, "3 l k"]:
    """Delta_l(k) for T, E and B. `edges` may end in repeats, so that lengths share a program."""

    @partial(jax.checkpoint, prevent_cse=False)
    def across(state: State, start: Array, end: Array) -> tuple[State, Array]:
        t = start + (end - start) * (_NODES + 1) / 2
        d_tau = timeline.tau_0 * (end - start) * _WEIGHTS / 2
        state, mode = evolve(timeline, k, state, (start, end), t, _STEPS_IN_A_PANEL)

        now = timeline.at(t)
        visibility = now.opacity * jnp.exp(-now.depth)
        temperature = -mode.h_dot * jnp.exp(-now.depth) + visibility * mode.psi
        polarisation = visibility * mode.psi  # the paper's, with the sign that gives CAMB's TE

        P_T, P_E, P_B = kernels(ell, k[:, None] * (timeline.tau_0 - now.tau))
        integrands = temperature * P_T, polarisation * P_E, polarisation * P_B
        return state, jnp.stack([(each * d_tau).sum(axis=-1) for each in integrands])

    def add_panel(carry: tuple[State, Array], span: tuple[Array, Array]) -> tuple[tuple, None]:
        (state, total), (start, end) = carry, span
        state, part = jax.lax.cond(
            end > start, across, lambda state, *_: (state, 0 * total), state, start, end
        )
        return (state, total + part), None

    start = initial_state(k, timeline.at(edges[0]), MOMENTS), jnp.zeros((3, len(ell), len(k)))
    return jax.lax.scan(add_panel, start, (edges[:-1], edges[1:]))[0][1]
