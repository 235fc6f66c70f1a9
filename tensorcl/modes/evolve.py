"""All modes of the grid, evolved as one array."""

from functools import partial
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from tensorcl.history.table import History, look_up
from tensorcl.modes.equations import Clock, Medium, State, initial_state, medium_of, observe, rates
from tensorcl.modes.grid import Grid, Nodes
from tensorcl.numerics import uniform
from tensorcl.numerics.nodes import lagrange
from tensorcl.numerics.runge_kutta import STAGE_TIMES, LowDissipation, PerStage

# Opacity times step stays below this, inside the solver's region of stability.
_OPACITY_CAP = 3.4
# Coefficients are smooth in the step number: a quintic through six nodes gives them at the stages.
_TO_STAGES = lagrange(np.arange(-2.0, 4.0), STAGE_TIMES, points=6)


class Response(NamedTuple):
    """What the sources are made of, at every node."""

    velocity: Nodes  # dh/d(k tau)
    psi: Nodes


def march(history: History, grid: Grid, velocity: Nodes | None = None) -> tuple[State, Response]:
    """The state after the grid's steps, and the response at nodes 0 to `grid.steps`.

    The steps are fixed, so the result is smooth in the parameters and no member of a batch waits
    for another. Time is the step number. A given `velocity` drives the radiation in place of the
    wave's own.
    """
    ln_t, s, density = (x[: grid.steps + 1] for x in (grid.ln_t, grid.s, grid.density))
    columns = [
        grid.frequency,
        jnp.ones_like(s),
        *medium_of(history)(ln_t, s, _OPACITY_CAP * density),
    ]
    given = [] if velocity is None else [velocity[: grid.steps + 1]]
    table = jnp.stack([column / density for column in columns] + given, axis=1)
    table = uniform.extend(table, count=2, order=6)

    def derivative(_: ArrayLike, y: State, now: Array) -> State:
        k, inverse_tau, *medium = jnp.unstack(now)
        if given:
            y = y.at[0, 1].set(medium.pop())
        return rates(y, jax.lax.stop_gradient(Clock(k, inverse_tau)), Medium(*medium))

    def response(y: State) -> Response:
        seen = observe(y)
        return Response(seen.velocity, seen.psi)

    @partial(jax.checkpoint, prevent_cse=False)
    def step(carry: tuple[State, Array], ahead: Array) -> tuple[tuple, Response]:
        y, nearby = carry[0], jnp.concatenate([carry[1][1:], ahead[None]])
        staged = PerStage(jnp.tensordot(_TO_STAGES, nearby, 1))
        y = LowDissipation().step(diffrax.ODETerm(derivative), 0.0, 1.0, y, staged, None, False)[0]
        return (y, nearby), response(y)

    start, nearby = initial_state(s[0], grid.moments), jnp.concatenate([table[:1], table[:5]])
    (end, _), later = jax.lax.scan(step, (start, nearby), table[5:])
    return end, jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), response(start), later)


def streaming_psi(h: Array) -> Array:
    """Psi of photons that stream freely through a wave far inside the horizon."""
    return -h / 8


def _coast(end: State, history: History, grid: Grid) -> Response:
    """Far inside the horizon a h is a sinusoid, with corrections of order 1 / (k tau)^2."""
    columns = jnp.stack([jnp.exp(-history.ln_a), history.hubble], axis=1)
    inverse_a, hubble = jnp.unstack(look_up(columns, grid.ln_t[grid.steps :]), axis=-1)
    decay, rate = inverse_a[1:] / inverse_a[:1], hubble / grid.s[grid.steps :]
    cos, sin = grid.coasting_phase
    even = end[0, :1]
    odd = end[0, 1:2] + rate[:1] * even
    h = decay * (even * cos + odd * sin)
    return Response(decay * (odd * cos - even * sin) - rate[1:] * h, streaming_psi(h))


def evolve(history: History, grid: Grid) -> Response:
    """The wave and the photons' response to it, from the exact equations."""
    end, early = march(history, grid)
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), early, _coast(end, history, grid))
