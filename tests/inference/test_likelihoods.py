import jax
import numpy as np
import pytest
from inference.synthetic import LMAX, sky
from scipy import linalg, stats

import tensorcl as tc
from tensorcl.inference import Bandpowers, Instrument, Maps
from tensorcl.inference.likelihoods.bandpowers import gaussianise
from tensorcl.inference.likelihoods.matrices import matrix_function

TELESCOPE = Instrument(frequency=[95, 150, 280], beam=30, depth=[3, 3, 10], f_sky=1, lmax=LMAX)


def test_gaussian_bandpowers_match_scipy():
    rng, maps = np.random.default_rng(0), Maps("BB", [150, 353])
    windows = rng.uniform(0, 0.01, (3, LMAX + 1))
    observed = rng.standard_normal((3, 2, 2))
    observed += observed.mT
    covariance = np.cov(rng.standard_normal((9, 40)))
    model = np.tensordot(windows, maps.spectra(sky(), LMAX), 1)
    normal = stats.multivariate_normal(observed[:, [0, 1, 1], [0, 0, 1]].ravel(), covariance)
    log_ratio = normal.logpdf(model[:, [0, 1, 1], [0, 0, 1]].ravel()) - normal.logpdf(normal.mean)
    likelihood = Bandpowers(maps, windows, observed, covariance)
    np.testing.assert_allclose(likelihood.predict(sky()), model)
    assert likelihood.chi2(sky()) == pytest.approx(-2 * log_ratio)
    tensors = tc.spectra(tc.Cosmology(), sky().primordial, LMAX, "fast")
    assert likelihood.chi2(sky(r=9), tensors) == pytest.approx(-2 * log_ratio)


@pytest.mark.parametrize(
    ("windows", "covariance", "message"),
    [
        (np.ones(9), np.eye(2), "`windows` must have the shape"),
        (np.ones((2, 9)), np.eye(3), r"`covariance` must have the shape \(2, 2\)"),
        (np.ones((2, 9)), np.tri(2), "not symmetric"),
        (np.full((2, 9), np.nan), np.eye(2), "not finite"),
    ],
)
def test_bad_bandpowers(windows, covariance, message):
    with pytest.raises(tc.InputError, match=message):
        Bandpowers(Maps("B"), windows, np.ones((2, 1, 1)), covariance)


def test_cross_spectra_on_one_side_of_the_diagonal_are_refused():
    with pytest.raises(tc.InputError, match="`observed` is not symmetric"):
        Bandpowers(Maps("BB"), np.ones((1, 9)), [[[1, 0.5], [0, 1]]], np.eye(3))


def test_full_sky_is_the_wishart_distribution():
    data = TELESCOPE.mock(sky(), seed=0)

    def log_probability(model):
        total = np.asarray(data.maps.spectra(model, LMAX)[2:] + data.noise)
        rows = zip(np.asarray(data.observed), 2 * np.arange(2, LMAX + 1) + 1, total, strict=True)
        return sum(stats.wishart.logpdf(seen, modes, mean / modes) for seen, modes, mean in rows)

    a, b = sky(0.04), sky(0.07, BBdust=4.2)
    expected = -2 * (log_probability(a) - log_probability(b))
    assert data.chi2(a) - data.chi2(b) == pytest.approx(expected, rel=1e-8)
    assert TELESCOPE.mock(a).chi2(a) == pytest.approx(0, abs=1e-8)


def test_mocks_are_seeded_and_have_the_right_moments_even_with_fewer_modes_than_maps():
    patch = TELESCOPE.replace(f_sky=0.02)
    mean = np.asarray(patch.mock(sky()).observed)
    mocks = [patch.mock(sky(), seed) for seed in range(25)]
    np.testing.assert_array_equal(patch.mock(sky(), 0).observed, mocks[0].observed)
    assert np.isfinite(mocks[0].chi2(sky()))

    modes, power = np.asarray(mocks[0].modes), np.einsum("lii->li", mean)
    variance = (mean**2 + power[:, :, None] * power[:, None, :]) / modes[:, None, None]
    pulls = (np.array([mock.observed for mock in mocks]) - mean) / np.sqrt(variance)
    for part in (pulls[:, modes < 2.5], pulls[:, modes > 2.5]):
        count = part[..., 0, 0].size
        np.testing.assert_allclose(part.mean(axis=(0, 1)), 0, atol=4 / np.sqrt(count))
        # With one mode, the square of a pull has a variance of 14.
        np.testing.assert_allclose(part.var(axis=(0, 1)), 1, atol=4 * np.sqrt(14 / count))


@jax.jit
def taylor_terms(matrix, direction):
    def slope(t):
        return jax.jacrev(lambda t: matrix_function(gaussianise, matrix + t * direction))(t)

    return matrix_function(gaussianise, matrix), *jax.jvp(slope, (0.0,), (1.0,))


@pytest.mark.parametrize("gap", [0.0, 1e-12, 1e-7, 2e-5, 1e-3, 0.3])
@pytest.mark.parametrize("centre", [1.0, 2.5])
def test_derivatives_of_the_transformation_at_repeated_eigenvalues(centre, gap):
    rng = np.random.default_rng(2)
    basis, direction = stats.ortho_group.rvs(4, random_state=rng), np.cov(rng.normal(size=(4, 9)))
    matrix = basis * [centre - gap, centre, centre + gap, 4.0] @ basis.T

    def reference(t):
        x, vectors = linalg.eigh(matrix + t * direction)
        return vectors * np.sign(x - 1) * np.sqrt(2 * (x - 1 - np.log1p(x - 1))) @ vectors.T

    h = 2e-3
    stencil = np.array([reference(n * h) for n in (-2, -1, 0, 1, 2)])
    value, first, second = taylor_terms(matrix, direction)
    np.testing.assert_allclose(value, stencil[2], atol=1e-11)
    np.testing.assert_allclose(
        first, np.tensordot([1, -8, 0, 8, -1], stencil, 1) / 12 / h, atol=1e-8
    )
    expected = np.tensordot([-1, 16, -30, 16, -1], stencil, 1) / 12 / h**2
    np.testing.assert_allclose(second, expected, atol=1e-5)
