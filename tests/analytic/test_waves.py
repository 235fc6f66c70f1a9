"""Waves in closed form, and the Volterra solution."""

import jax
import numpy as np
import pytest
from cases import PAPER
from scipy.special import spherical_jn, spherical_yn

import tensorcl as tc
from tensorcl import analytic

TAU = np.geomspace(0.1, 1500, 600)


def test_radiation_and_matter_eras():
    s = 0.05 * TAU
    np.testing.assert_allclose(analytic.wave("radiation", 0.05, TAU)[0], np.sin(s) / s, atol=1e-14)
    np.testing.assert_allclose(
        analytic.wave("matter", 0.05, TAU)[0], 3 * spherical_jn(1, s) / s, atol=1e-14
    )


@pytest.mark.parametrize("k", [0.002, 0.03, 0.4])
def test_instant_transition_has_the_printed_coefficients(k):
    x, s = 100 * k, k * TAU
    a = (1.5 * x - 0.5 * x * np.cos(2 * x) + np.sin(2 * x)) / x**2
    b = (2 - 2 * x**2 - 2 * np.cos(2 * x) - x * np.sin(2 * x)) / (2 * x**2)
    later = x / s * (a * spherical_jn(1, s) + b * spherical_yn(1, s))
    expected = np.where(s < x, np.sin(s) / s, later)
    np.testing.assert_allclose(analytic.wave("instant", k, TAU, 100)[0], expected, atol=1e-11)


@pytest.mark.parametrize(
    "name", ["radiation", "matter", "instant", pytest.param("wkb", marks=pytest.mark.slow)]
)
def test_derivatives(name):
    def h(tau, tau_eq=100.0):
        return analytic.wave(name, 0.03, tau, tau_eq)[0]

    differences = (h(TAU * (1 + 1e-6)) - h(TAU * (1 - 1e-6))) / (2e-6 * TAU)
    np.testing.assert_allclose(analytic.wave(name, 0.03, TAU, 100)[1], differences, atol=1e-7)
    gradient = jax.grad(lambda tau_eq: h(TAU, tau_eq).sum())(100.0)
    np.testing.assert_allclose(gradient, (h(TAU, 100.03) - h(TAU, 99.97)).sum() / 0.06, rtol=1e-5)


@pytest.mark.parametrize("k", [1e-3, 0.03, 0.19])
def test_volterra_agrees_with_the_augmented_state(k):
    h, h_dot = analytic.volterra(PAPER, k, TAU)
    ours = tc.perturbations(PAPER, k, TAU, photon_stress=False)
    error = np.hypot(h - ours.h, (h_dot - ours.h_dot) / k) / np.hypot(h, h_dot / k)
    assert error.max() < 1e-4


def test_refusals():
    with pytest.raises(tc.InputError, match="needs tau_eq"):
        analytic.wave("wkb", 0.1, 10.0)
    with pytest.raises(tc.InputError, match=r"k tau = 500 .* 0 to 300"):
        analytic.volterra(PAPER, 0.5, 1000.0)
