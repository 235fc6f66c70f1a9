"""From parameters to spectra, the plain way."""

import sys
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from tqdm import tqdm

from tensorcl.direct import line_of_sight
from tensorcl.direct.modes import Timeline
from tensorcl.direct.power import Quadrature, cell_integrals
from tensorcl.errors import ComputationError, InputError
from tensorcl.history.models import Model, history_of, prepared_model, require_resolved
from tensorcl.history.table import stress_switches
from tensorcl.parameters.base import prepared
from tensorcl.parameters.helicities import Chirality, Helicities
from tensorcl.parameters.limits import is_traced
from tensorcl.parameters.precision import Precision, checked_multipoles
from tensorcl.parameters.primordial import Primordial
from tensorcl.parameters.propagation import FASTEST, INVERSE_MPC, Propagation, is_modified
from tensorcl.results import Spectra

_BLOCK = 128  # modes that are solved together, and so share their steps
_PANELS = 1024  # lists of panels are padded to a multiple of this, so that few are compiled
_NEGLIGIBLE = 1e-12  # modes are left out where P_t has fallen to this share, never to rise again
# The integral over k is trusted while the highest tenth of its range, and its lowest e-fold, each
# hold no more than this. What lies beyond is then of the same order.
_LARGEST_END_SHARE = 2e-3


def spectra_at(
    model: Model,
    primordial: Primordial,
    ell: Sequence[int],
    precision: str | Precision = "default",
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
    chirality: Chirality = 0.0,
    propagation: Propagation | None = None,
    progress: bool = False,
) -> Spectra:
    """The spectra from the plain solver, at the multipoles `ell` alone. The others hold NaN.

    Of `precision` it uses `history_refinement`, and `reach`: it integrates up to
    k tau_0 = reach (2 max(ell) + 1000), or as far as P_t goes. The time grows as the square of
    that, so a P_t that ends early is much quicker. The other arguments are those of `spectra`.
    """
    orders, precision = np.unique(checked_multipoles(ell)), Precision.preset(precision)
    switches = stress_switches(neutrino_stress, photon_stress)
    timeline, microkelvin = timeline_of(model, propagation, switches, precision.history_refinement)

    # The wavenumbers take no part in derivatives, which so pass a jump in P_t by.
    age = jax.lax.stop_gradient(timeline.tau_0)
    nodes = Quadrature.up_to(precision.reach * (2 * orders[-1] + 1000))
    helicities = Helicities(primordial, chirality, propagation).prepared()
    powers = jnp.stack(helicities.at(nodes.samples.ravel() / age, age))
    powers = powers.reshape(2, *nodes.samples.shape)
    every_cell = len(nodes.samples)
    nodes = nodes.first(_cells_with_power(powers[0], nodes, orders[-1]))

    delta = multipoles(timeline, nodes.modes / age, nodes.modes, orders, propagation, progress)
    parts = cell_integrals(delta, powers[:, : len(nodes.samples)] * nodes.ln_widths)
    total = np.pi / 4 * microkelvin**2 * parts.sum(axis=0) * _convergence(parts, nodes, every_cell)
    unasked = np.where(np.arange(orders[-1] + 1) < 2, 0.0, np.nan)
    return Spectra(*jnp.tile(unasked, (6, 1)).at[:, orders].set(total))


def timeline_of(
    model: Model, propagation: Propagation | None, switches: ArrayLike, refinement: int = 1
) -> tuple[Timeline, Float[Array, ""]]:
    """A user's model and waves, checked, and the temperature of the CMB in muK."""
    waves = prepared(propagation if propagation and is_modified(propagation) else Propagation())
    arguments = prepared_model(model), waves
    differentiable = any(map(is_traced, jax.tree.leaves(arguments)))
    timeline, microkelvin = _timeline(*arguments, switches, refinement, differentiable)
    require_resolved(microkelvin, model)
    return timeline, microkelvin


@jax.jit(static_argnums=(3, 4))
def _timeline(
    model: Model, waves: Propagation, switches: Array, refinement: int, differentiable: bool
) -> tuple[Timeline, Array]:
    history = history_of(model, refinement).with_stress(*switches)
    valid = waves.nan_unless_in_range()
    history = history._replace(tau_0=history.tau_0 * valid)
    return Timeline.of(history, waves, differentiable), 1e6 * history.temperature * valid


def multipoles(
    timeline: Timeline,
    k: Float[Array, " k"],
    u: Float[np.ndarray, " k"],
    ell: np.ndarray,
    propagation: Propagation | None = None,
    progress: bool = False,
) -> Float[Array, "3 l k"]:
    """Delta_l(k) for rising k, whose products with tau_0 are about `u`."""
    speed, mass_turns = _quickest_turning(timeline, propagation)
    padded = jnp.pad(k, (0, -len(k) % _BLOCK), "edge").reshape(-1, _BLOCK)
    panels = [
        line_of_sight.panel_edges((1 + speed) * u[first : first + _BLOCK].max(), mass_turns)
        for first in range(0, len(u), _BLOCK)
    ]
    blocks = []
    with tqdm(
        total=sum(map(len, panels)),
        desc="Solving every mode",
        unit="panel",
        disable=not progress,
        mininterval=0.2 if sys.stderr.isatty() else 10,  # a log file keeps every update
    ) as bar:
        for block, edges in zip(padded, panels, strict=True):
            repeated = np.pad(edges, (0, -len(edges) % _PANELS), "edge")
            blocks.append(line_of_sight.multipoles(timeline, block, ell, repeated))
            jax.block_until_ready(blocks[-1])
            bar.update(len(edges))
    return jnp.concatenate(blocks, axis=-1)[..., : len(k)]


def _quickest_turning(timeline: Timeline, propagation: Propagation | None) -> tuple[float, float]:
    """The highest c_T, and m_g tau_0. Under `jit` they are unknown, and their bounds stand in."""
    if not is_modified(propagation):
        return 1.0, 0.0
    law = jax.lax.stop_gradient(timeline.at(np.geomspace(1e-4, 1, 200)))
    if is_traced(law.mass):
        oldest = 40_000.0  # Mpc
        return FASTEST, Propagation.RANGES["m_g"][1] / INVERSE_MPC * oldest
    return max(1.0, float(law.speed_squared.max()) ** 0.5), float(law.mass[-1] * law.tau[-1])


def _cells_with_power(power: Float[Array, "cells samples"], nodes: Quadrature, lmax: int) -> int:
    """How many cells must be integrated. A traced P_t may have a derivative where it is zero."""
    if is_traced(power):
        return len(power)
    size = np.abs(np.asarray(power)).max(axis=1)
    if not np.isfinite(size).all():
        raise InputError("P_t(k) is not finite at every k that the integral needs.")
    needed = size > _NEGLIGIBLE * size[nodes.samples[:, 0] > lmax].max()
    return int(np.max(np.flatnonzero(needed), initial=0)) + 1


def _convergence(parts: Float[Array, "cells 6 l"], nodes: Quadrature, every_cell: int) -> Array:
    """1 if the integral has converged at both ends. If not, an error, or NaN if it is traced."""
    size, u = jnp.abs(jax.lax.stop_gradient(parts[:, :3])), nodes.samples[:, 0]
    ends = np.stack([u < np.e * u[0], np.arange(len(u)) > 0.9 * every_cell])
    converged = (jnp.tensordot(ends * 1.0, size, 1) <= _LARGEST_END_SHARE * size.sum(0)).all((1, 2))
    if is_traced(converged):
        return jnp.where(converged.all(), 1.0, jnp.nan)
    if not np.isfinite(size).all():
        raise ComputationError("The plain solver failed: a mode took too many steps.")
    if not converged[0]:
        raise ComputationError("P_t(k) rises so steeply towards k = 0 that the integral diverges.")
    if not converged[1]:
        raise ComputationError(
            f"The integral has not converged by k tau_0 = {u[-1]:.0f}. Use a less blue spectrum, "
            "or a Precision with a larger `reach`."
        )
    return jnp.ones(())
