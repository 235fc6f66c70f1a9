"""The figures that the paper quotes, and those of its closed form, from our own chain."""

import numpy as np
import pytest
from cases import BB, EE, PAPER, reference, table

import tensorcl as tc
from tensorcl import analytic

PRIMORDIAL = tc.PowerLaw(r=0.1)


def test_the_scales():
    b = tc.background(PAPER)
    assert b.tau_0 == pytest.approx(13515.3, abs=0.05)
    assert b.tau_R == pytest.approx(274.9, abs=0.1)
    assert b.tau_eq == pytest.approx(103.2, abs=0.05)
    assert b.delta_tau_R == pytest.approx(15.69, abs=0.01)
    assert (round(float(b.tau_R / b.tau_0), 4), round(float(b.tau_eq / b.tau_0), 4)) == (
        0.0203,
        0.0076,
    )
    radiation = b.radiation_fraction(b.tau_R)
    assert radiation / (1 - radiation) == pytest.approx(0.292, abs=5e-4)


def test_the_first_peaks():
    dl = tc.spectra(PAPER, PRIMORDIAL).dl()
    assert [round(float(analytic.peaks(x, 1)[0])) for x in (dl.bb, dl.ee)] == [86, 102]
    assert np.sqrt(dl.bb.max()) == pytest.approx(0.083, abs=5e-4)


def test_the_energy_scale():
    assert analytic.energy_scale(0.1) == pytest.approx(1.82e16, rel=2e-3)
    assert analytic.peak_b_amplitude(0.1) == pytest.approx(0.079, abs=5e-4)


def test_neutrino_damping_deep_in_the_radiation_era():
    late_equality = tc.Scales(tau_0=24000, tau_R=500, delta_tau_R=28, tau_eq=600, f_nu=0.40523)
    assert analytic.neutrino_transfer(late_equality, 1.0, 300.0)[0] == pytest.approx(
        0.803, abs=1e-3
    )


def test_the_largest_phase_shift():
    ratio, lag = analytic.neutrino_transfer(PAPER, np.geomspace(1e-4, 0.5, 80))
    assert lag.max() == pytest.approx(0.18, abs=0.005)  # the paper has about 0.13
    assert (ratio[0], lag[0]) == pytest.approx((1, 0), abs=1e-4)


def test_the_wkb_amplitude():
    k, tau = 0.1677, np.linspace(150, 300, 600)
    true = tc.perturbations(PAPER, k, tau, neutrino_stress=False, photon_stress=False).h
    wkb = analytic.wave("wkb", k, tau, tc.background(PAPER).tau_eq)[0]
    assert wkb @ true / (true @ true) == pytest.approx(0.869, abs=2e-3)
    assert np.corrcoef(wkb, true)[0, 1] > 0.999


def test_the_closed_form():
    """It goes as delta_tau_R^2, times a Gaussian in it, so the last digit of 15.69 shows here."""
    ell = [10, 50, 100, 150, 200, 300, 500]
    ratio = (
        table(analytic.closed_form(PAPER, PRIMORDIAL))[:, ell] / reference("paper", "camb")[:, ell]
    )
    np.testing.assert_allclose(ratio[BB], [0.974, 0.983, 0.988, 1.12, 1.81, 1.84, 2.39], rtol=6e-3)
    np.testing.assert_allclose(ratio[EE], [0.971, 0.958, 0.953, 1.00, 1.45, 1.67, 2.06], rtol=6e-3)


def test_the_normalisation():
    assert analytic.paper_power_law(A_T=2e-12, n_T=0.2)(0.01) == pytest.approx(
        64 * np.pi * 2e-12 * 0.01**0.2, rel=1e-12, abs=0
    )
