"""All modes of the grid, evolved as one array."""

from functools import partial
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.table import History, read
from tensorcl.modes.equations import (
    Clock,
    Medium,
    PerMode,
    State,
    coupling,
    initial_state,
    medium_at,
    medium_columns,
    observe,
    transport,
)
from tensorcl.modes.grid import Grid, Nodes
from tensorcl.numerics import uniform
from tensorcl.numerics.runge_kutta import TO_STAGES, FirstRows, LowDissipation, PerStage
from tensorcl.numerics.xla.fence import fence
from tensorcl.numerics.xla.linear import Dense, product

# Opacity times step stays below this, inside the solver's region of stability.
_OPACITY_CAP = 3.4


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
    integrated = slice(grid.steps + 1)
    s, place = jax.tree.map(lambda x: x[integrated], (grid.s, grid.place))
    medium = medium_at(read(medium_columns(history), place), s, _OPACITY_CAP / grid.step)
    given = [] if velocity is None else [velocity[integrated]]
    table = uniform.extend(jnp.stack([x * grid.step for x in medium] + given, axis=1), 2)

    @partial(jax.checkpoint, prevent_cse=False)
    def step(y: State, row: tuple[Array, Array]) -> tuple[State, Response]:
        stages = _stages(table, *row)
        y = LowDissipation(fence).step(_TERMS, 0.0, 1.0, fence(y), stages, None, False)[0]
        return y, _response(y)

    start = initial_state(s[0], grid.moments)
    end, later = jax.lax.scan(step, start, (jnp.arange(grid.steps), grid.clock))
    return end, jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), _response(start), later)


class _Now(NamedTuple):
    """The coefficients of one stage."""

    clock: Clock
    medium: Medium
    given: PerMode | None = None  # the velocity that drives the radiation, if not the wave's


def _stages(table: Float[Array, "j column k"], j: Array, clock: Array) -> PerStage:
    """The coefficients of step j. They are smooth in the step number, and so are interpolated."""
    near = jax.lax.dynamic_slice_in_dim(table, j, len(TO_STAGES), allow_negative_indices=False)
    rows = jnp.unstack(product(Dense(TO_STAGES), near))
    *frequencies, inverse_tau = jnp.unstack(fence(clock))

    def now(k: PerMode, row: Array) -> _Now:
        columns = jnp.unstack(row)
        return _Now(Clock(k, inverse_tau), Medium(*columns[:5]), *columns[5:])

    return PerStage(list(map(now, frequencies, rows)))


def _transport(_: ArrayLike, y: State, now: _Now) -> State:
    return transport(y, now.clock, now.medium.opacity)


def _coupling(_: ArrayLike, y: State, now: _Now) -> Array:
    seen = observe(y) if now.given is None else observe(y)._replace(velocity=now.given)
    return coupling(seen, now.clock.k, now.medium)


_TERMS: diffrax.MultiTerm = diffrax.MultiTerm(diffrax.ODETerm(_transport), FirstRows(_coupling))


def _response(y: State) -> Response:
    seen = observe(y)
    return Response(seen.velocity, seen.psi)


def streaming_psi(h: Array) -> Array:
    """Psi of photons that stream freely through a wave far inside the horizon."""
    return -h / 8


def _coast(end: State, history: History, grid: Grid) -> Response:
    """Far inside the horizon a h is a sinusoid, with corrections of order 1 / (k tau)^2."""
    s, place = jax.tree.map(lambda x: x[grid.steps :], (grid.s, grid.place))
    inverse_a, hubble = read([jnp.exp(-history.ln_a), history.hubble], place)
    rate = hubble / s
    h, velocity, _ = end[0] / inverse_a[0]
    even, odd = (grid.at_nodes(x)[grid.steps + 1 :] for x in (h, velocity + rate[0] * h))
    cos, sin = inverse_a[1:] * grid.coasting_phase
    h = even * cos + odd * sin
    return Response(odd * cos - even * sin - rate[1:] * h, streaming_psi(h))


def evolve(history: History, grid: Grid) -> Response:
    """The wave and the photons' response to it, from the exact equations."""
    end, early = march(history, grid)
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), early, _coast(end, history, grid))
