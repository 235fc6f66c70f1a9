"""The fast solver, held to the plain one stage by stage."""

import jax
import numpy as np
import pytest
from cases import hypercube, table
from shapes import ENTRIES, as_power_law, ending, entry_table, errors_at, shaped

import tensorcl as tc
from tensorcl.chain import Physics
from tensorcl.direct import chain as direct
from tensorcl.modes.evolve import evolve
from tensorcl.projection.plan import plan_for

COSMOLOGY = tc.Cosmology()
# Every test asks for this many multipoles, so that they share the plain solver's programs.
ELL = [2, 3, 5, 10, 20, 35, 50, 70, 80, 100, 150, 200, 300]
BOTH_STRESSES = np.array([True, True])


def plain(model, primordial, ell=ELL, **options):
    return table(tc.direct.spectra_at(model, primordial, ell, **options))[:, ell]


def test_the_wave_and_psi():
    physics = Physics.of(COSMOLOGY, True, True, None)
    grid = plan_for(physics.layout(300, "default")).grid
    history, _ = jax.jit(Physics.along, static_argnums=1)(physics, grid.layout)
    response = jax.jit(evolve)(history, grid)
    for mode in np.searchsorted(grid.u, [3, 100, 600]):
        t = np.exp(grid.ln_t[: grid.steps + 1, mode])
        rows = np.searchsorted(t, np.linspace(0.018, 0.034, 12))
        k = grid.u[mode] / history.tau_0
        truth = tc.perturbations(COSMOLOGY, k, t[rows] * history.tau_0)
        for found, expected in ((response.velocity, truth.h_dot / k), (response.psi, truth.psi)):
            assert np.abs(found[rows, mode] - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.slow
def test_the_multipoles_of_single_modes():
    """To the manual's 0.2% of their peaks. Most of it is reionisation acting on coasting modes."""
    u = np.geomspace(1, 500, 128)
    timeline, _ = direct.timeline_of(COSMOLOGY, None, BOTH_STRESSES)
    truth = direct.multipoles(timeline, u / timeline.tau_0, u, np.array(ELL))
    found = tc.multipoles(COSMOLOGY, u / timeline.tau_0, ELL).swapaxes(1, 2)
    error = np.abs(found - truth).max(axis=2) / np.abs(truth).max(axis=2)
    assert error.max() < 2e-3, str(error.round(5))


@pytest.mark.slow
def test_the_plain_solver_matches_brute_force():
    found = tc.direct.spectra_at(COSMOLOGY, ending, ELL)
    assert errors_at(found, entry_table(ENTRIES[0]), ELL).max() < 3e-4
    assert np.isnan(found.bb[4])


@pytest.mark.slow
@pytest.mark.parametrize(("model", "power_law"), [*hypercube(3, seed=5)])
def test_the_presets_keep_their_promises(model, power_law):
    end, ell = 250 / float(tc.background(model).tau_0), [*ELL[:-1], 250]
    truth = plain(model, lambda k: ending(k, end, power_law.n_T), ell)
    for precision, promise in (("default", 5e-4), ("high", 1e-4)):
        found = as_power_law(tc.transfer(model, 1000, precision), end, power_law.n_T)
        assert errors_at(found, truth, ell).max() < promise


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        tc.Cosmology(tau_reio=0.3, reio_width=0.15, mnu=1.0, N_massive=3),
        tc.Cosmology(reio_model="exp", Neff=0.0, mnu=0.0, TCMB=2.4),
    ],
)
def test_features_on_unusual_histories(model):
    kept = tc.transfer(model, 300, sharp=True)

    def features(k):
        return (
            shaped("log_normal", 0.003, 0.02)(k) * (k < 0.01)
            + 0.05 * (k > 0.005) * (k < 0.006) * 1e-10
        )

    assert errors_at(kept.spectra(features), plain(model, features), ELL, floor=0.05).max() < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "waves",
    [
        tc.Propagation(c_T=0.3, alpha_M=-1.0),
        tc.Propagation(c_T=2.0, alpha_M=3.0, m_g=1e-30),
    ],
)
def test_the_corners_of_modified_propagation(waves):
    end, ell = 0.02, [*ELL[:-1], 250]
    truth = plain(COSMOLOGY, lambda k: ending(k, end), ell, propagation=waves)
    found = as_power_law(tc.transfer(COSMOLOGY, 300, propagation=waves), end)
    assert errors_at(found, truth, ell).max() < 3e-3


@pytest.mark.slow
def test_one_gradient():
    """In H0 and in the waves' speed, through a jump in P_t."""
    top_hat = shaped("top_hat", 0.0004, 0.0012)

    def slopes(spectra_of):
        def ln_bb(x):
            waves = tc.Propagation(c_T=x[1])
            return jax.numpy.log(spectra_of(tc.Cosmology(H0=x[0]), propagation=waves).bb[5])

        return jax.grad(ln_bb)(np.array([67.0, 1.0]))

    fast = slopes(lambda model, **waves: tc.spectra(model, top_hat, 20, **waves))
    truth = slopes(lambda model, **waves: tc.direct.spectra_at(model, top_hat, [5], **waves))
    np.testing.assert_allclose(fast, truth, rtol=3e-3)
