"""The matrix-product projection against the plain sum that it stands for."""

import numpy as np

import tensorcl as tc
from tensorcl.projection import bessel, lattice
from tensorcl.projection.plan import plan_for


def test_the_lattice_reproduces_a_direct_sum_for_any_source():
    plan = plan_for(300, tc.Precision.preset("fast"))
    u, s = np.asarray(plan.grid.u)[::9], np.asarray(plan.grid.s)[:, ::9]
    source = np.random.default_rng(4).normal(size=plan.grid.s.shape)
    ell = np.array([2, 3, 40, 300])

    spread = np.asarray(plan.spreader(source, plan.points))[::9]
    found = np.einsum(
        "km,xkml->xkl", spread, lattice.kernel_table(bessel.kernels, ell, u, plan.points)
    )
    terms = source[:, ::9, None] * bessel.kernels(ell, u - s)
    size = np.abs(terms).sum(axis=1).max(axis=1, keepdims=True)
    assert (np.abs(found - terms.sum(axis=1)) < 2e-5 * size).all()
