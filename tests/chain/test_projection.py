"""The matrix-product projection against the plain sum that it stands for."""

import jax.numpy as jnp
import numpy as np
from scipy.integrate import simpson

import tensorcl as tc
from tensorcl.modes.fading import fades, late_polarisation_ends
from tensorcl.modes.layout import Layout
from tensorcl.modes.wavenumbers import mode_spacing
from tensorcl.projection import bessel
from tensorcl.projection.lattice import Lattice
from tensorcl.projection.plan import plan_for
from tensorcl.projection.projectors import descending


def test_the_lattice_reproduces_a_direct_sum_for_any_source():
    plan = plan_for(Layout(300, tc.Precision.preset("fast")))
    grid, ell = plan.grid, np.array([2, 3, 40, 300])
    source = np.random.default_rng(4).normal(size=grid.s.shape)
    spread = np.asarray(plan.projection.spread((jnp.asarray(source),))[0][0])
    u, s, u_at_node = map(np.asarray, (grid.u, grid.s, grid.at_nodes(grid.u)))

    lattice = Lattice(grid.layout.precision.lattice_step)
    tables = lattice.kernel_table(bessel.kernels, ell, u[::9], spread.shape[1]).swapaxes(0, 1)
    for mode, on_lattice, table in zip(u[::9], spread[::9], tables, strict=True):
        own = u_at_node == mode
        terms = source[own][:, None] * bessel.kernels(ell, mode - s[own])
        size = np.abs(terms).sum(axis=1).max(axis=1, keepdims=True)
        assert (np.abs(on_lattice @ table - terms.sum(axis=1)) < 2e-5 * size).all()


def test_a_source_that_stops_today_is_projected_between_the_modes():
    """A wave that is smooth in u at fixed s, but for its edge, against Simpson's rule."""
    precision = tc.Precision()
    plan, ell = plan_for(Layout(300, precision)), np.arange(2, 8)
    grid, zone = plan.grid, 1

    def wave(u, s):
        return np.cos(s + 0.7) * (1 - np.exp(-((s / 8) ** 2))) / u

    source = grid.weight * grid.s * wave(grid.at_nodes(grid.u), grid.s)
    nodes = descending(late_polarisation_ends(grid.layout), precision.lattice_step)
    chosen = np.flatnonzero((nodes > 30) & (nodes < 200))
    found = np.asarray(plan.projection((source, source))[zone][0])[chosen, : len(ell)]

    def direct(u):
        s = np.linspace(0, u, 2001)
        faded = wave(u, s) * fades(np.full_like(s, u), s, grid.layout).temperature
        return simpson(faded[:, None] * bessel.kernels(ell, u - s)[0], x=s, axis=0)

    # The correction is of first order in the modes' spacing. Without it the error is 100%.
    expected = np.array([u * direct(u) for u in nodes[chosen]])
    error = np.abs(found * nodes[chosen, None] - expected).max()
    assert error < mode_spacing(30.0, grid.layout) / 30 * np.abs(expected).max()
