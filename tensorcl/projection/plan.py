"""Every constant of the calculation for one `lmax` and `Precision`."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.modes.grid import Grid, Nodes, last_s, mode_grid
from tensorcl.parameters.precision import Precision
from tensorcl.projection import bessel, lattice
from tensorcl.projection.projectors import Banded, Delta, Scattered
from tensorcl.projection.zones import Rule, zones


class Plan(eqx.Module):
    grid: Grid
    spreader: lattice.Spreader
    zones: tuple[Scattered | Banded, ...]
    rules: tuple[Rule, ...]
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
        return tuple(zone(*spread) for zone in self.zones)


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
    points = lattice.points_up_to(float(last_s(u[-1], precision)))
    projectors, rules = zip(*zones(u, lmax, precision, points, kernel), strict=True)
    plan = Plan(grid, lattice.spreader(grid, points), projectors, rules, points)
    return jax.device_put(jax.tree.map(np.ascontiguousarray, plan))
