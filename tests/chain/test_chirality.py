"""TB and EB from chiral waves."""

import healpy
import numpy as np
import pytest

import tensorcl as tc
from tensorcl.projection import bessel


@pytest.fixture(scope="module")
def chiral():
    kept = tc.transfer(tc.Cosmology(), 300, "fast")
    return lambda chirality: kept.spectra(tc.PowerLaw(r=0.1), chirality=chirality)


def test_zero_without_chirality_and_odd_in_it(chiral):
    even, right, left = chiral(0.0), chiral(0.6), chiral(-0.6)
    for name in ("tb", "eb"):
        assert not getattr(even, name).any()
        assert getattr(right, name)[2:].all()
        np.testing.assert_array_equal(getattr(right, name), -getattr(left, name))
    np.testing.assert_array_equal(right.bb, even.bb)


@pytest.mark.parametrize("chirality", [-1.0, 0.3, 1.0])
def test_cauchy_schwarz(chiral, chirality):
    cl = chiral(chirality)
    assert (cl.tb**2 <= chirality**2 * cl.tt * cl.bb).all()
    assert (cl.eb**2 <= chirality**2 * cl.ee * cl.bb).all()
    matrix = np.array([[cl.tt, cl.te, cl.tb], [cl.te, cl.ee, cl.eb], [cl.tb, cl.eb, cl.bb]])
    assert (np.linalg.eigvalsh(matrix.T[2:]) > 0).all()


def test_kernels_and_signs_are_those_of_healpix_for_helicity_plus_two():
    """Paint one wave, scattered at a distance x / k, on the sky, and let HEALPix analyse it."""
    x, ell = 9.0, np.arange(2, 9)
    theta, phi = healpy.pix2ang(32, np.arange(12 * 32**2))
    # The polarisation tensor is m m, with m = x + i y: here are m.n, m.e_theta and m.e_phi.
    n, along, across = np.exp(1j * phi) * np.array([np.sin(theta), np.cos(theta), 1j + 0 * phi])
    wave = np.exp(1j * x * np.cos(theta))
    # Light scattered from a hot direction is polarised at right angles to it.
    maps = np.real(wave * np.array([n**2, across**2 - along**2, -2 * along * across]))
    tt, ee, bb, te, eb, tb = healpy.anafast(maps, lmax=24)[:, ell]

    t, e, b = bessel.kernels(ell, np.array([x]))[:, 0]
    expected = np.array([e * e, b * b, t * e, -e * b, -t * b]) / t**2
    np.testing.assert_allclose(np.array([ee, bb, te, eb, tb]) / tt, expected, rtol=1e-3)


def test_the_spectra_of_helicity_plus_two_take_those_signs(chiral):
    k, ell = np.linspace(1e-4, 0.09, 4000), [60, 300]
    t, e, b = tc.multipoles(tc.Cosmology(), k, ell, "fast")
    cl = chiral(1.0)
    found = np.array([cl.tb, cl.eb])[:, 60] / cl.bb[60]
    integrals = np.trapezoid(np.array([t * b, e * b, b * b])[..., 0] / k, k)
    np.testing.assert_allclose(found, -integrals[:2] / integrals[2], rtol=0.01)
