"""TB and EB, in mocks, likelihoods and forecasts."""

import numpy as np
import pytest
from inference.synthetic import LMAX, sky

import tensorcl as tc
from tensorcl import inference as ti
from tensorcl.inference.sky.scalars import template

ELL = np.arange(2, LMAX + 1)
TO_DL = ELL * (ELL + 1) / (2 * np.pi)
TELESCOPE = ti.Instrument(frequency=150, beam=20, depth=2, f_sky=0.5, lmax=LMAX, fields="TEB")


def test_mocks_hold_the_tb_and_eb_of_chiral_waves():
    chiral = sky(0.1, chirality=0.7)
    tensors = tc.spectra(chiral.model, chiral.primordial, LMAX, "fast", chirality=0.7).dl()
    observed = np.asarray(TELESCOPE.mock(chiral).observed)
    np.testing.assert_allclose(observed[:, 0, 2], tensors.tb[2:], rtol=1e-10)
    np.testing.assert_allclose(observed[:, 2, 1], tensors.eb[2:], rtol=1e-10)


def test_birefringence_turns_the_delensed_cmb_and_not_the_galaxy():
    turned, angle = sky(0.0, birefringence=0.4), np.radians(0.4)
    observed = np.asarray(TELESCOPE.replace(delensing=0.6).mock(turned).observed)
    _, ee, bb, te = template()[ELL].T * TO_DL
    np.testing.assert_allclose(observed[:, 0, 2], te * np.sin(2 * angle), rtol=1e-9)
    np.testing.assert_allclose(
        observed[:, 1, 2], (ee - 0.4 * bb) * np.sin(4 * angle) / 2, rtol=1e-9
    )
    np.testing.assert_allclose(turned.spectra(LMAX).dl().eb[2:], (ee - bb) * np.sin(4 * angle) / 2)


def test_the_error_on_birefringence_has_its_closed_form():
    telescope = TELESCOPE.replace(fields="EB")
    result = ti.forecast(telescope, sky(0.0, ti.Foregrounds()), ["birefringence"])
    (_, ee, bb, _), noise = template()[ELL].T * TO_DL, telescope.noise()[:, 0, 0]
    fisher = np.sum((2 * ELL + 1) * 0.5 * (2 * (ee - bb)) ** 2 / (ee + noise) / (bb + noise))
    assert result.sigma["birefringence"] == pytest.approx(np.degrees(fisher**-0.5))


@pytest.mark.slow
def test_a_fit_recovers_chirality_and_birefringence_with_the_forecast_errors():
    truth = {"r": 0.2, "chirality": -0.6, "birefringence": 0.3}
    start, free = sky(0.1), list(truth)
    best = ti.fit(ti.Posterior(TELESCOPE.mock(start.replace(**truth)), start, free))
    assert best.converged and best.values == pytest.approx(truth, rel=1e-4)
    assert best.sigma == pytest.approx(ti.forecast(TELESCOPE, best.sky, free).sigma, rel=1e-4)
