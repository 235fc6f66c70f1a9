"""All modes of the grid, evolved as one array."""

from functools import partial
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.table import History, look_up
from tensorcl.modes.equations import (
    Clock,
    Medium,
    State,
    coupling,
    initial_state,
    medium_of,
    observe,
    transport,
)
from tensorcl.modes.grid import Grid, Nodes
from tensorcl.numerics import uniform
from tensorcl.numerics.nodes import lagrange
from tensorcl.numerics.runge_kutta import STAGE_TIMES, FirstRows, LowDissipation, PerStage

# Opacity times step stays below this, inside the solver's region of stability.
_OPACITY_CAP = 3.4
# Coefficients are smooth in the step number: within a step they follow a parabola.
_TO_STAGES = lagrange(np.array([0, 0.5, 1]), STAGE_TIMES, points=3)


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
    medium = [x / density for x in medium_of(history)(ln_t, s, _OPACITY_CAP * density)]
    clock = [grid.frequency / density, 1 / density]
    given = [] if velocity is None else [velocity[: grid.steps + 1]]

    @partial(jax.checkpoint, prevent_cse=False)
    def step(y: State, tables: list[list[Array]]) -> tuple[State, Response]:
        staged = PerStage(list(zip(*map(_by_stage, tables), strict=True)))
        y = LowDissipation(_fence).step(_TERMS, 0.0, 1.0, _fence(y), staged, None, False)[0]
        return y, _response(y)

    start = initial_state(s[0], grid.moments)
    tables = [_by_step(columns) for columns in (clock, medium, given) if columns]
    end, later = jax.lax.scan(step, start, tables)
    return end, jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), _response(start), later)


def _by_step(columns: list[Nodes]) -> list[Float[Array, "steps columns k"]]:
    """Coefficients at the start, middle and end of every step."""
    table = jnp.stack(columns, axis=1)
    return [table[:-1], uniform.midpoints(table), table[1:]]


def _by_stage(coefficients: list[Array]) -> tuple[Array, ...]:
    return jnp.unstack(jnp.tensordot(_TO_STAGES, jnp.stack(coefficients), 1))


# A stage's `now` holds its clock, its medium, and perhaps a given velocity.
def _transport(_: ArrayLike, y: State, now: tuple[Array, ...]) -> State:
    return transport(y, Clock(*jnp.unstack(now[0])), Medium(*jnp.unstack(now[1])).opacity)


def _coupling(_: ArrayLike, y: State, now: tuple[Array, ...]) -> Array:
    clock, medium, *given = map(jnp.unstack, now)
    seen = observe(y)._replace(velocity=given[0][0]) if given else observe(y)
    return coupling(seen, Clock(*clock).k, Medium(*medium))


_TERMS: diffrax.MultiTerm = diffrax.MultiTerm(diffrax.ODETerm(_transport), FirstRows(_coupling))


def _fence(y: State) -> State:
    """Scale the state's spare zero in place, which keeps XLA from merging work across this point.

    Merged, a stage would be recomputed for each moment that reads it. The transpose is the same
    operation, so reverse mode is fenced too.
    """
    return y.at[0, 2].multiply(0.0, unique_indices=True, mode="promise_in_bounds")


def _response(y: State) -> Response:
    seen = observe(y)
    return Response(seen.velocity, seen.psi)


def streaming_psi(h: Array) -> Array:
    """Psi of photons that stream freely through a wave far inside the horizon."""
    return -h / 8


def _coast(end: State, history: History, grid: Grid) -> Response:
    """Far inside the horizon a h is a sinusoid, with corrections of order 1 / (k tau)^2."""
    columns = jnp.exp(-history.ln_a), history.hubble
    inverse_a, hubble = (look_up(column, grid.ln_t[grid.steps :]) for column in columns)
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
