"""The times of all modes, packed into arrays.

In the variables u = k tau_0, t = tau / tau_0 and s = k tau = u t, the grid is the same for every
cosmology.
"""

from typing import TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tensorcl.history.table import place_of
from tensorcl.modes.fading import fades
from tensorcl.modes.layout import Layout
from tensorcl.modes.steps import Times, steps_needed, times
from tensorcl.modes.wavenumbers import wavenumbers
from tensorcl.numerics import uniform
from tensorcl.numerics.nodes import lagrange
from tensorcl.numerics.runge_kutta import TO_STAGES, retuned

Nodes: TypeAlias = Float[Array, "j k"]

BUNDLE = 8  # consecutive nodes of a mode that stay together; more would span too much lattice


class Grid(eqx.Module):
    """The nodes at which the sources are needed.

    In rows 0 to `steps`, which the solver passes through, each column is a mode. Modes then coast
    for very different lengths of time, so their remaining nodes are cut into bundles of `BUNDLE`
    rows, which fill the later rows in any order.
    """

    u: Float[Array, " k"]
    mode: Int[Array, "bundle k"]  # that each bundle belongs to
    ln_t: Nodes
    place: uniform.Place  # of ln_t in a history
    s: Nodes
    weight: Nodes  # of each node in Int d ln(t), times the fade; 0 once a mode is finished
    polarised: Nodes  # the further factor by which the source of polarisation is faded
    step: Float[Array, "integrated k"]  # in ln(t)
    # In each step, k at every stage and then the mean 1 / tau, all times the step in tau.
    pace: Float[Array, "steps stages+1 k"]
    coasting_phase: Float[Array, "2 coasting k"]  # cosine and sine of the s since step `steps`
    steps: int = eqx.field(static=True)
    layout: Layout = eqx.field(static=True)

    def at_nodes(self, per_mode: Float[Array, " k"]) -> Nodes:
        """Each node's value of something that is given for each mode."""
        return jnp.repeat(per_mode[self.mode], BUNDLE, axis=0)

    def total(self, nodes: Nodes) -> Float[Array, " k"]:
        """The sum over each mode's nodes."""
        bundles = nodes.reshape(-1, BUNDLE, len(self.u)).sum(axis=1)
        return jnp.zeros_like(self.u).at[self.mode].add(bundles)


def _bundled(own: Times) -> list[Float[np.ndarray, "3 nodes"]]:
    """A mode's nodes in bundles. The last is filled up with nodes of no weight."""
    count = len(own.ln_t)
    nodes = np.pad(np.stack(own), ((0, 0), (0, -count % BUNDLE)), "edge")
    Times(*nodes).weight[count:] = 0
    return np.split(nodes, nodes.shape[1] // BUNDLE, axis=1)


def _packed(every: list[Times], steps: int) -> tuple[Int[np.ndarray, "bundle k"], Times]:
    """The mode of each bundle, and the nodes of all, laid out as `Grid` describes."""
    bundles, solved = list(map(_bundled, every)), (steps + 1) // BUNDLE
    modes = range(len(every))
    order = [(mode, bundles[mode][row]) for row in range(solved) for mode in modes]
    order += [(mode, bundle) for mode in modes for bundle in bundles[mode][solved:]]

    last = every[-1]
    filler = np.repeat([[last.ln_t[-1]], [last.density[-1]], [0.0]], BUNDLE, axis=1)
    order += [(modes[-1], filler)] * (len(modes) - len(order) % len(modes))

    owners, nodes = map(np.array, zip(*order, strict=True))
    by_row = nodes.reshape(-1, len(modes), 3, BUNDLE).transpose(2, 0, 3, 1)
    return owners.reshape(-1, len(modes)).astype(np.int32), Times(
        *by_row.reshape(3, -1, len(modes))
    )


def _pace(s: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The solver's lag, which TT would feel, is taken out of k beforehand."""
    k = lagrange(np.arange(float(len(s))), np.arange(-2.0, len(s) + 2), 4) @ retuned(s * step)
    k = TO_STAGES @ np.lib.stride_tricks.sliding_window_view(k, 6, axis=0).swapaxes(1, 2)
    return np.concatenate([k, (step[:-1, None] + step[1:, None]) / 2], axis=1)


def mode_grid(layout: Layout) -> Grid:
    """Every mode takes as many steps as the most demanding one asks for."""
    u = wavenumbers(layout)
    steps = BUNDLE * round(max(steps_needed(each, layout) for each in u) / BUNDLE) - 1
    mode, nodes = _packed([times(each, steps, layout) for each in u], steps)
    owner = np.repeat(mode, BUNDLE, axis=0)
    s = u[owner] * np.exp(nodes.ln_t)
    phase = (s - s[steps][owner])[steps + 1 :]
    fade = fades(u[owner], s, layout)
    step = 1 / nodes.density[: steps + 1]
    tables = {
        "u": u,
        "mode": mode,
        "ln_t": nodes.ln_t,
        "place": place_of(nodes.ln_t, layout.precision.history_refinement),
        "s": s,
        "weight": nodes.weight * fade.temperature,
        "polarised": fade.polarisation / np.where(fade.temperature > 0, fade.temperature, 1),
        "step": step,
        "pace": _pace(s[: steps + 1], step),
        "coasting_phase": np.stack([np.cos(phase), np.sin(phase)]),
    }
    return Grid(**tables, steps=steps, layout=layout)
