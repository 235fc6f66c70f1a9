"""Every constant of the calculation for one `lmax` and `Precision`."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.modes.fading import last_s
from tensorcl.modes.grid import Grid, Nodes, mode_grid
from tensorcl.parameters.precision import Precision
from tensorcl.projection import bessel, lattice, today
from tensorcl.projection.projectors import Banded, Delta, Scattered
from tensorcl.projection.zones import Rule, sampled_multipoles, zones


class Plan(eqx.Module):
    grid: Grid
    spreader: lattice.Spreader
    zones: tuple[Scattered | Banded, ...]
    rules: tuple[Rule, ...]
    edges: tuple[today.Edge, ...]  # of the lowest zones
    points: int = eqx.field(static=True)

    @property
    def samples(self) -> Float[Array, " samples"]:
        """The u = k tau_0 at which the k integral needs the primordial spectrum."""
        return jnp.concatenate([rule.u for rule in self.rules])

    def spread(self, sources: tuple[Nodes, Nodes]) -> list[lattice.Spread]:
        return [self.spreader(source, self.points) for source in sources]

    def project(self, sources: tuple[Nodes, Nodes]) -> tuple[Delta, ...]:
        """Delta_l(k) = Int S(k, tau) P_l(k (tau_0 - tau)) dtau, in each zone."""
        spread = self.spread(sources)
        deltas = [list(zone(*spread)) for zone in self.zones]
        for delta, edge in zip(deltas, self.edges, strict=False):
            missing = edge(sources[0])
            delta[0] = delta[0].at[:, : missing.shape[1]].add(missing)
        return tuple(deltas)


def plan_for(
    lmax: int, precision: Precision, kernel: lattice.Kernel = bessel.kernels, widest: float = np.inf
) -> Plan:
    """The plan that projects with `kernel`, from modes at most `widest` apart in k tau_0."""
    with jax.ensure_compile_time_eval():  # the first call may come from under a caller's jit
        return _plan(lmax, precision, kernel, widest)


@functools.lru_cache(maxsize=8)
def _plan(lmax: int, precision: Precision, kernel: lattice.Kernel, widest: float) -> Plan:
    grid = mode_grid(lmax, precision, widest)
    u = np.asarray(grid.u)
    points = lattice.points_up_to(last_s(u, precision)[0])
    projectors, rules = zip(*zones(u, lmax, precision, kernel), strict=True)
    ell = sampled_multipoles(lmax, precision)
    edges = tuple(today.edge(grid, rule.u, ell, precision, kernel) for rule in rules[:2])
    plan = Plan(grid, lattice.spreader(grid, points), projectors, rules, edges, points)
    return jax.device_put(jax.tree.map(lambda x: np.asarray(x, order="C"), plan))
