"""Every constant of the calculation for one `Layout`."""

import functools

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError
from tensorcl.modes.fading import last_s
from tensorcl.modes.grid import Grid, Nodes, mode_grid
from tensorcl.modes.layout import Layout
from tensorcl.numerics.nodes import Vector, stencils
from tensorcl.numerics.xla.fence import Tables
from tensorcl.projection import bessel, nearby, sharp
from tensorcl.projection.cells import Cells, cells_for
from tensorcl.projection.lattice import Kernel, Lattice, Spread, Spreader, spreader
from tensorcl.projection.multipoles import sampled_multipoles, spline_in_ell
from tensorcl.projection.nearby import Nearby, nearby_zone
from tensorcl.projection.projectors import Delta
from tensorcl.projection.resonance import Resonance, resonance_zone
from tensorcl.projection.smooth import smooth_zones
from tensorcl.projection.zones import Rule, Zone, by_nodes, rule


class Projection(eqx.Module):
    """From the sources to Delta_l(k) = Int S(k, tau) P_l(k (tau_0 - tau)) dtau, in each zone."""

    spreaders: list[Spreader]  # one for each lattice
    zones: list[Zone]
    points: int = eqx.field(static=True)

    def spread(self, sources: tuple[Nodes, Nodes]) -> list[list[Spread]]:
        return [[onto(source, self.points) for source in sources] for onto in self.spreaders]

    def deltas(self, spread: list[list[Spread]], temperature: Nodes) -> list[Delta]:
        return [zone.deltas(spread, temperature) for zone in self.zones]

    def __call__(self, sources: tuple[Nodes, Nodes]) -> list[Delta]:
        return self.deltas(self.spread(sources), sources[0])


def projection(grid: Grid, lattices: tuple[Lattice, ...], zones: list[Zone]) -> Projection:
    points = lattices[0].points_up_to(last_s(grid.u, grid.layout).temperature)
    return Projection([spreader(lattice, grid, points) for lattice in lattices], zones, points)


class Quadrature(eqx.Module):
    """The integral over k."""

    samples: Float[Array, " samples"]  # the u = k tau_0 at which the rules take P_t
    rules: list[Rule]  # for the low zone, those above it, and the tail
    faded: Rule
    cells: Cells | None
    layout: Layout = eqx.field(static=True)


class Plan(eqx.Module):
    grid: Grid
    projection: Projection
    faded: Nearby | Resonance
    quadrature: Quadrature


def plan_for(layout: Layout, kernel: Kernel = bessel.kernels) -> Plan:
    """The plan that projects with `kernel`. It is built on first use, and kept."""
    if layout.sharp and layout.lmax > sharp.LARGEST_LMAX:
        raise InputError(
            f"lmax = {layout.lmax} needs a PowerLaw or a SlowRoll. Any other primordial spectrum "
            f"is computed at every multipole, and goes up to {sharp.LARGEST_LMAX}."
        )
    with jax.ensure_compile_time_eval():  # the first call may come from under a caller's jit
        return _plan(layout, kernel)


@functools.lru_cache(maxsize=8)
def _plan(layout: Layout, kernel: Kernel) -> Plan:
    grid, step = mode_grid(layout), layout.precision.lattice_step
    cells = cells_for(layout) if layout.sharp else None
    if cells is None:
        zones, rules, samples = smooth_zones(grid, kernel)
    else:
        (zones, rules), samples = sharp.sharp_zones(grid, cells, kernel), cells.samples

    if cells is None:  # a power law is sampled at the modes themselves
        at_modes = np.asarray(grid.u)
        faded, faded_rule = _faded(grid, at_modes, np.gradient(np.log(at_modes)), len(samples))
        samples = np.append(samples, at_modes)
    else:
        faded, faded_rule = _faded(grid, samples, cells.ln_widths, 0)

    lattices = sharp.lattices(step) if layout.sharp else (Lattice(step),)
    quadrature = Quadrature(samples, rules, faded_rule, cells, layout)  # type: ignore[arg-type]
    return on_device(Plan(grid, projection(grid, lattices, zones), faded, quadrature))


def _faded(
    grid: Grid, samples: Vector, ln_widths: Vector, first: int
) -> tuple[Nearby | Resonance, Rule]:
    """The zone that restores what the fade takes, and its rule. Its nodes are the modes."""
    modes, lmax = np.asarray(grid.u), grid.layout.lmax
    near, shares = stencils(np.log(modes), np.log(samples), points=2)
    is_faded = (samples > nearby.LOWEST_MODE) & (samples <= modes[-1])
    weights = by_nodes(near, shares * (is_faded * ln_widths)[:, None], len(modes))
    to_every_ell = spline_in_ell(sampled_multipoles(grid.layout), lmax)
    if grid.layout.modified:
        return resonance_zone(grid), rule(weights, to_every_ell, first)
    return nearby_zone(grid), rule(weights, to_every_ell[: len(nearby.multipoles(grid.layout))], first)


def on_device(tables: Tables) -> Tables:
    def placed(x: np.ndarray | Array) -> Array:
        return x if isinstance(x, jax.Array) else jax.device_put(np.asarray(x, order="C"))

    return jax.tree.map(placed, tables)
