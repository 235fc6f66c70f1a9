"""The ready-made primordial spectra, as functions of k."""

import jax
import numpy as np
import pytest

import tensorcl as tc

A_S = 2.1e-9
BASE = tc.PowerLaw(r=0.01, n_T=-0.2)
K = np.geomspace(1e-8, 1e3, 401)
FEATURES = [
    tc.Bump(BASE, 0.5, 2e-3, 0.02, 1.0),
    tc.BrokenPowerLaw(BASE, 2e-3, 3.0, 0.02),
    tc.CutOff(BASE, 2e-3, 50.0),
    tc.Ripples(BASE, 1.0, 100.0, 0.4),
]


def tilt(spectrum, k):
    return np.log(spectrum(1.001 * k) / spectrum(k / 1.001)) / (2 * np.log(1.001))


def test_top_hats_hold_from_one_edge_up_to_the_next():
    hats = tc.TopHats([1e-3, 1e-2, 0.1], [0.3, -0.1])
    k = np.array([9e-4, 1e-3, 9.9e-3, 1e-2, 0.09, 0.1, 5])
    np.testing.assert_allclose(hats(k) / A_S, [0, 0.3, 0.3, -0.1, -0.1, 0, 0])
    assert list(hats.corners()) == [1e-3, 1e-2, 0.1]


def test_a_bump_has_the_area_centre_and_width_of_its_gaussian():
    bump = tc.Bump(BASE, 0.5, 2e-3, 0.4, bump_chirality=-0.5)
    sourced, ln_k = np.asarray(bump(K) - BASE(K)), np.log(K)
    assert np.trapezoid(sourced, ln_k) == pytest.approx(0.5 * A_S * 0.4 * np.sqrt(2 * np.pi))
    assert np.average(ln_k, weights=sourced) == pytest.approx(np.log(2e-3))
    assert np.average(np.log(K / 2e-3) ** 2, weights=sourced) == pytest.approx(0.4**2)
    np.testing.assert_allclose(bump.helicity_excess(K), -0.5 * sourced, atol=1e-24)


def test_a_break_joins_a_causal_rise_to_the_power_law():
    broken = tc.BrokenPowerLaw(BASE, break_k=2e-3)
    assert broken(2e-7) / BASE(2e-3) == pytest.approx(1e-12, rel=1e-6, abs=0)
    assert broken(100.0) / BASE(100.0) == pytest.approx(1)
    np.testing.assert_allclose(tilt(broken, np.array([2e-7, 2e-3, 100])), [3, 1.4, -0.2], 1e-6)


def test_a_cut_off_and_ripples_multiply_the_power_law():
    cut = tc.CutOff(BASE, cut_k=2e-3, cut_steepness=2)
    np.testing.assert_allclose(cut(K) / BASE(K), -np.expm1(-((K / 2e-3) ** 2)), rtol=1e-12)
    ripples = tc.Ripples(BASE, 0.3, 100, np.pi / 2)
    np.testing.assert_allclose(ripples(K) / BASE(K), 1 - 0.3 * np.sin(100 * np.log(K / 0.05)))


@pytest.mark.parametrize("spectrum", FEATURES, ids=lambda x: type(x).__name__)
def test_the_sharpest_features_have_right_and_finite_derivatives_at_every_k(spectrum):
    k = np.concatenate([K, 2e-3 * np.linspace(0.95, 1.05, 10)])
    power = jax.jit(lambda values: spectrum.replace(**values)(k))
    values = spectrum.values()
    slopes = jax.jit(jax.jacrev(power))(values)
    assert (power(values) >= 0).all() and np.isfinite(list(slopes.values())).all()
    for name in values.keys() - {"bump_chirality"}:
        _, highest = type(spectrum).RANGES.get(name, (-np.inf, np.inf))
        step = 1e-9 * (abs(values[name]) or 1) * (1 if values[name] < highest else -1)
        found = (power(values | {name: values[name] + step}) - power(values)) / step
        allowed = 1e-4 * np.abs(slopes[name]).max() + 1e-13 * power(values).max() / abs(step)
        np.testing.assert_allclose(found, slopes[name], atol=allowed, err_msg=name)


def test_a_traced_parameter_out_of_range_gives_nan():
    assert np.isnan(jax.jit(lambda width: tc.Bump(BASE, 1, 0.01, width)(0.01))(0.01))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tc.Bump(0.01, 0.1, 0.01, 0.5), "must be a power law"),
        (lambda: tc.Bump(BASE, 0.1, 0.01, 0.01), "bump_width = 0.01 is outside"),
        (lambda: tc.Ripples(BASE, 0.1, 101), "ripple_frequency = 101 is outside"),
        (lambda: tc.TopHats([0.01, 0.1], [1, 2]), "one amplitude fewer"),
        (lambda: tc.TopHats([0.1, 0.01], 1), "Sort the edges"),
        (lambda: tc.TopHats([0, 0.01], 1), "must be positive"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(tc.InputError, match=message):
        make()
