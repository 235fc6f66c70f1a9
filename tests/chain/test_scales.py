"""The three scales as parameters."""

import numpy as np
import pytest
from cases import BB, CASES, EE, errors, setup, table

import tensorcl as tc

NAMES = ("tau_0", "tau_R", "delta_tau_R", "tau_eq")
PRIMORDIAL = tc.PowerLaw(r=0.1)


@pytest.fixture(params=["cosmology", "exponential", "gaussian"])
def scales(request):
    if request.param == "cosmology":
        return tc.Scales.from_cosmology(tc.Cosmology())
    return tc.Scales(13515, 275, 15.7, 103, shape=request.param)


def measure(model):
    """The scales, read off finely sampled curves and not by the package's own root finding."""
    b, tau = tc.background(model), np.linspace(40, 450, 41001)
    g = np.asarray(b.visibility(tau))
    tau_eq = np.interp(-0.5, -b.radiation_fraction(tau), tau)
    return [b.tau_0, tau[g.argmax()], 1 / (np.e * g.max()), tau_eq]


@pytest.mark.parametrize("factor", [0.85, 1.15])
@pytest.mark.parametrize("name", NAMES)
def test_each_scale_moves_alone(scales, name, factor):
    moved = scales.replace(**{name: factor * getattr(scales, name)})
    np.testing.assert_allclose(measure(moved), [getattr(moved, x) for x in NAMES], rtol=1e-3)


def test_equality_is_that_of_the_expansion():
    """Without dark energy, a^4 H^2 is proportional to a + a_eq."""
    b = tc.background(tc.Scales(13515, 275, 15.7, 120))
    tau = np.array([0.05, 120.0])
    early, equal = (b.conformal_hubble(tau) * b.scale_factor(tau)) ** 2
    assert equal / early == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_scales_of_a_cosmology_give_its_spectra(name):
    cosmology, primordial = setup(name)
    found = tc.spectra(tc.Scales.from_cosmology(cosmology), primordial)
    assert errors(table(found), table(tc.spectra(cosmology, primordial))).max() < 1e-5


def test_polarisation_grows_with_the_width_and_is_then_phase_damped():
    scales = tc.Scales(13515, 275, 15.7, 103)
    narrow, wide = (table(tc.spectra(scales.replace(delta_tau_R=x), PRIMORDIAL)) for x in (14, 17))
    exponent = np.log(wide[[EE, BB], 2:] / narrow[[EE, BB], 2:]) / np.log(17 / 14)
    np.testing.assert_allclose(exponent[:, :40], 2, atol=0.2)
    assert (exponent[:, 700:].mean(axis=1) < 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["exponential", "gaussian"])
@pytest.mark.parametrize("t_R", [0.01301, 0.02599])
@pytest.mark.parametrize("width", [0.04601, 0.1099])
def test_accurate_at_the_corners_of_the_ranges(shape, t_R, width):
    scales = tc.Scales(14000, 14000 * t_R, 14000 * t_R * width, 100, shape=shape)
    error = errors(*(table(tc.spectra(scales, PRIMORDIAL, 1000, x)) for x in ("default", "high")))
    assert error[:, :601].max() < 1e-3
    assert error.max() < 3e-3


def test_unresolved_scales_are_refused():
    with pytest.raises(tc.InputError, match=r"tau_R / tau_0 = 0\.05 "):
        tc.Scales(tau_0=10000, tau_R=500, delta_tau_R=30, tau_eq=100)
    with pytest.raises(tc.InputError, match="Did you mean 'gaussian'"):
        tc.Scales(13515, 275, 15.7, 103, shape="gauss")
