"""The matrix-product projection against the plain sum that it stands for."""

import jax.numpy as jnp
import numpy as np

import tensorcl as tc
from tensorcl.projection import bessel, lattice
from tensorcl.projection.plan import plan_for


def test_the_lattice_reproduces_a_direct_sum_for_any_source():
    plan = plan_for(300, tc.Precision.preset("fast"))
    grid, ell = plan.grid, np.array([2, 3, 40, 300])
    source = np.random.default_rng(4).normal(size=grid.s.shape)
    spread = np.asarray(plan.spreader(jnp.asarray(source), plan.points))
    u, s, u_at_node = map(np.asarray, (grid.u, grid.s, grid.at_nodes(grid.u)))

    tables = lattice.kernel_table(bessel.kernels, ell, u[::9], plan.points).swapaxes(0, 1)
    for mode, on_lattice, table in zip(u[::9], spread[::9], tables, strict=True):
        own = u_at_node == mode
        terms = source[own][:, None] * bessel.kernels(ell, mode - s[own])
        size = np.abs(terms).sum(axis=1).max(axis=1, keepdims=True)
        assert (np.abs(on_lattice @ table - terms.sum(axis=1)) < 2e-5 * size).all()
