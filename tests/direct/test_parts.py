"""The plain solver's parts, against SciPy and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre, spherical_jn

import tensorcl as tc
from tensorcl.direct import equations, power
from tensorcl.direct.bessel import spherical_bessel

ELL = np.array([2, 3, 17, 150, 1000])


@pytest.mark.parametrize("span", [(1e-7, 3000), (1001, 9000)])
def test_bessel_functions_and_their_slopes_match_scipy(span):
    x = np.geomspace(*span, 400).reshape(20, 20)
    (j, below), (slope, _) = jax.jvp(lambda x: spherical_bessel(ELL, x), (x,), (np.ones_like(x),))
    n = ELL[:, None, None]
    truths = spherical_jn(n, x), spherical_jn(n - 1, x), spherical_jn(n, x, derivative=True)
    for found, truth in zip((j, below, slope), truths, strict=True):
        assert (np.abs(found - truth) * np.maximum(x, 1)).max() < 1e-9


def test_the_moments_give_the_integrals_over_angle():
    moments = np.random.default_rng(0).normal(size=(2, 8, 1))
    mu, weights = np.polynomial.legendre.leggauss(12)
    ell = np.arange(8)[:, None]
    T, P = ((2 * ell + 1) * (-1j) ** ell * eval_legendre(ell, mu) * moments).sum(axis=1)
    stress = weights @ ((1 - mu**2) ** 2 * T) / 16
    psi = 1.5 * stress - 3 / 32 * weights @ ((1 + 6 * mu**2 + mu**4) * P)
    np.testing.assert_allclose(equations.stress(moments[0]), stress.real)
    np.testing.assert_allclose(equations.psi(*moments), psi.real)


def test_the_hierarchy_streams_as_a_plane_wave_to_its_last_moment():
    ell, k, tau = np.arange(9)[:, None], np.array([0.3, 2.0]), 7.0
    found = equations.streaming(jnp.asarray(spherical_jn(ell, k * tau)), k, tau)
    np.testing.assert_allclose(found, k * spherical_jn(ell, k * tau, derivative=True), atol=1e-14)


def test_the_integral_over_k_follows_a_jump_between_modes():
    nodes = power.Quadrature.up_to(120)
    delta = jnp.tile(spherical_jn(40, nodes.modes), (3, 1, 1))
    weights = (nodes.samples > 47.3) * (nodes.samples < 61.7) * nodes.ln_widths
    found = power.cell_integrals(delta, jnp.stack([weights, weights])).sum(axis=0)[:, 0]
    truth = quad(lambda u: spherical_jn(40, u) ** 2 / u, 47.3, 61.7)[0]
    np.testing.assert_allclose(found, truth * np.array([1, 1, 1, 1, -1, -1]), rtol=2e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda *x: tc.spectra(*x, method="exact"), "Unknown method"),
        (lambda *x: tc.direct.spectra_at(*x, [1]), "ell = 1"),
        (lambda *x: tc.direct.spectra_at(*x, []), "plain integers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(tc.InputError, match=message):
        call(tc.Cosmology(), tc.PowerLaw(r=0.1))
