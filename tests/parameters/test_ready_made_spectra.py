"""The ready-made primordial spectra in the real calculation, and in a batch."""

import jax.numpy as jnp
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import batch, io

pytestmark = pytest.mark.slow
LMAX = 60


@pytest.fixture(scope="module")
def transfer():
    return tc.transfer(tc.Cosmology(), LMAX, "fast", sharp=True)


def test_a_bump_has_one_helicity_above_a_vacuum_that_has_none(transfer):
    bump = tc.Bump(tc.PowerLaw(r=0.01), 0.05, 2e-3, 0.3, bump_chirality=-1)
    whole = transfer.spectra(bump)
    sourced = transfer.spectra(bump.replace(r=0, bump_chirality=0), chirality=-1)
    vacuum = transfer.spectra(bump.replace(bump_r=0))
    np.testing.assert_allclose(whole.bb, sourced.bb + vacuum.bb, rtol=1e-6)
    for name in ("tb", "eb"):
        expected = getattr(sourced, name)
        assert expected[2:].all() and not getattr(vacuum, name).any()
        np.testing.assert_allclose(getattr(whole, name), expected, atol=1e-6 * abs(expected).max())


def test_a_batch_varies_the_amplitudes_and_edges_of_top_hats(transfer):
    hats = tc.TopHats([3e-4, 1e-3, 3e-3], [0.1, 0.02])
    run = io.Run(tc.Cosmology(), hats, LMAX, "fast")
    rows = {"r_1": [0.02, 0.3], "k_edges_1": [1e-3, 2e-3]}
    result = batch.evaluate(run, rows, jacobian=["k_edges_1"], progress=False)
    for row, (r, edge) in enumerate(zip(*rows.values(), strict=True)):
        step = 1e-6 * edge
        below, at, above = (
            transfer.spectra(hats.replace(r_1=r, k_edges_1=edge + x)).bb for x in (-step, 0, step)
        )
        np.testing.assert_allclose(result.spectra.bb[row], at, rtol=1e-9)
        slope = (above - below) / (2 * step)
        found = result.jacobian["k_edges_1"].bb[row]
        np.testing.assert_allclose(found, slope, atol=1e-4 * abs(slope).max())


def test_a_batch_varies_the_parameters_of_a_users_own_function():
    def ionised(z, midpoint):
        return 0.54 * (1 + jnp.tanh((midpoint - z) / 1.5))

    model = tc.CustomCosmology(reionisation=tc.Function(ionised, {"midpoint": 8.0}))
    run = io.Run(model, tc.PowerLaw(r=0.1), LMAX, "fast")
    result = batch.evaluate(run, {"midpoint": [7.0, 10.0]}, progress=False)
    np.testing.assert_allclose(result.spectra.bb[1], run.replace(midpoint=10).spectra().bb, 1e-8)
    assert result.spectra.bb[1, 4] > 1.5 * result.spectra.bb[0, 4]
    assert result.settings["model"] == "function" and "tau_reio" not in result.settings
