"""Each approximation, alone and as a stage of the chain."""

import functools

import jax
import numpy as np
import pytest
from cases import BB, EE, PAPER, TT, errors, table
from scipy.special import spherical_jn

import tensorcl as tc
from tensorcl import analytic
from tensorcl.projection import bessel

PRIMORDIAL, SMALL = tc.PowerLaw(r=0.1), {"lmax": 300, "precision": "fast"}


@functools.cache
def approximate(**choices):
    return table(analytic.spectra(PAPER, PRIMORDIAL, **SMALL, **choices))


def ratio(spectrum, low, high, against=(), **choices):
    return (
        approximate(**choices)[spectrum, low:high]
        / approximate(**dict(against))[spectrum, low:high]
    )


@pytest.mark.parametrize(("wave", "stress"), [("exact", True), ("no_stress", False)])
def test_with_nothing_replaced_it_is_the_exact_chain(wave, stress):
    model = tc.Cosmology()
    exact = tc.spectra(model, PRIMORDIAL, **SMALL, neutrino_stress=stress, photon_stress=stress)
    found = analytic.spectra(model, PRIMORDIAL, **SMALL, wave=wave)
    assert errors(table(found), table(exact)).max() < 1e-9


def test_pure_eras_bracket_the_wave_and_wkb_lacks_amplitude():
    free = (("wave", "no_stress"),)
    assert (ratio(BB, 2, 40, free, wave="radiation") > 1.1).all()
    assert (ratio(BB, 2, 40, free, wave="matter") < 0.9).all()
    np.testing.assert_allclose(ratio(BB, 150, 300, free, wave="wkb"), 0.869**2, rtol=0.1)


def test_a_given_wave_drives_the_photons_as_the_solved_one_does():
    """With equality very early, the solved wave is nearly that of the matter era."""
    early = tc.Scales(14000, 360, 20, 28.1)
    solved, given = (
        table(analytic.spectra(early, PRIMORDIAL, **SMALL, wave=x))
        for x in ("no_stress", "instant")
    )
    assert errors(given, solved)[BB, :60].max() < 0.2


def test_temperature_is_nearly_all_sachs_wolfe():
    np.testing.assert_allclose(ratio(TT, 2, 60, temperature="isw"), 1, atol=0.05)
    assert (ratio(TT, 2, 60, temperature="scattering") < 0.01).all()
    np.testing.assert_array_equal(approximate(temperature="isw")[BB], approximate()[BB])


def test_gaussian_visibility_lowers_polarisation_and_leaves_large_scale_temperature():
    assert (ratio(BB, 10, 150, visibility="gaussian") < 0.9).all()
    np.testing.assert_allclose(ratio(TT, 2, 40, visibility="gaussian"), 1, atol=0.03)
    tau = np.linspace(150, 400, 1000)
    area = np.trapezoid(analytic.gaussian_visibility(tau, 275, 15.7)[0], tau)
    assert area == pytest.approx(np.sqrt(2 * np.pi) / np.e)


def test_approximate_projections_hold_at_large_scales():
    np.testing.assert_allclose(ratio(BB, 10, 300, projection="debye"), 1, atol=0.06)
    np.testing.assert_allclose(ratio(BB, 2, 200, projection="thin_shell"), 1, atol=0.25)
    thin = (("projection", "thin_shell"),)
    np.testing.assert_allclose(ratio(BB, 20, 300, thin, projection="envelope"), 1, atol=0.07)
    np.testing.assert_allclose(ratio(EE, 20, 100, thin, projection="envelope"), 1, atol=0.3)


def test_debye_form():
    x = np.linspace(60, 200, 500)
    np.testing.assert_allclose(x * analytic.debye(50, x), x * spherical_jn(50, x), atol=0.03)
    assert analytic.debye(50, 50.0) == 0


def test_envelopes_are_cycle_averages():
    ell, period = 50, np.pi / np.sqrt(1 - (50.5 / 80) ** 2)  # of the squares, at x = 80
    x = 80 + period * np.linspace(-1, 1, 801)
    window = 1 - np.abs(x - 80) / period  # two passes of a mean over one cycle
    squares = bessel.kernels(np.array([ell]), x)[..., 0] ** 2
    squares[0] /= (ell - 1) * ell * (ell + 1) * (ell + 2)
    np.testing.assert_allclose(analytic.envelopes(ell, x) @ window, squares @ window, rtol=0.02)
    assert not analytic.envelopes(ell, 52.9, cutoff=3).any()


def test_tight_coupling_psi_integrates_to_the_closed_form():
    b, k, tau = tc.background(PAPER), 0.05, np.geomspace(150, 13000, 4000)
    undamped, damped = (analytic.tight_coupling_psi(PAPER, k, tau, x) for x in (False, True))
    drive = -tc.perturbations(PAPER, k, b.tau_R).h_dot * b.delta_tau_R
    integral = np.trapezoid(b.visibility(tau) * undamped, tau)
    assert integral / drive == pytest.approx(np.log(10 / 3) / 7, rel=1e-4)
    np.testing.assert_allclose(damped / undamped, np.exp(-((k * b.delta_tau_R) ** 2) / 2))


def test_scaling_laws():
    breaks = analytic.characteristic_multipoles(PAPER)
    np.testing.assert_allclose(breaks, 13240.3 / np.array([274.96, 103.21, 15.685]), rtol=1e-4)
    ell = np.array([10.0, 80, 300, 2000])
    slopes = np.log2(np.divide(*(analytic.scaling_laws(PAPER, x * ell) for x in (2**0.1, 1)))) * 10
    np.testing.assert_allclose(slopes, [[0, -4, -2, -2], [2, -2, 0, -4]], atol=1e-9)


@pytest.mark.slow
def test_predicted_peaks_approach_those_of_ee():
    measured = analytic.peaks(tc.spectra(PAPER, PRIMORDIAL).dl().ee, 4)
    excess = analytic.peak_positions(PAPER, 4) / measured - 1
    assert (excess > 0).all() and (excess < np.array([0.4, 0.1, 0.06, 0.04])).all()
    assert np.isnan(analytic.peaks(np.array([0.0, 1, 0]), 2)[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [
        {"wave": "wkb", "visibility": "gaussian"},
        {"wave": "instant", "source": "phase_damped", "projection": "envelope"},
    ],
)
def test_approximations_are_differentiable(choices):
    def bb(x):
        return analytic.spectra(tc.Scales(13515, *x), PRIMORDIAL, **SMALL, **choices).bb[80]

    x = np.array([275, 15.7, 103])
    differences = [(bb(x + dx) - bb(x - dx)) / (2 * dx.sum()) for dx in np.diag(1e-5 * x)]
    np.testing.assert_allclose(jax.grad(bb)(x), differences, rtol=1e-4)


def test_refusals():
    with pytest.raises(tc.InputError, match="Did you mean 'wkb'"):
        analytic.spectra(PAPER, PRIMORDIAL, wave="WKB")
    with pytest.raises(tc.InputError, match="width needs"):
        analytic.spectra(PAPER, PRIMORDIAL, width=20)
