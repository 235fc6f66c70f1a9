"""Omega_GW and its share of N_eff, against closed forms and plain solves."""

import jax
import numpy as np
import pytest
from scipy import constants
from scipy.integrate import simpson, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import gamma

import tensorcl as tc
from tensorcl import inference as ti
from tensorcl.today.universe import degrees_of_freedom

PLANCK = tc.Cosmology()
PER_HERTZ = 2 * np.pi * 1e6 * constants.parsec / constants.c
PHOTONS = 2.47297e-5 / 0.6736**2
NO_STRESS = {"neutrino_stress": False, "photon_stress": False}


def flat(k):
    return 1.0


def test_plateau_far_above_the_electroweak_scale():
    assert tc.omega_gw(PLANCK, flat, 1e9) * 0.6736**2 == pytest.approx(6.77e-7, rel=1e-3)


@pytest.mark.parametrize("GeV", [30e-3, 5.0, 1e3, 1e8])
def test_the_plateau_follows_the_degrees_of_freedom(GeV):
    """Where g changes slowly, it counts as the wave enters the horizon."""
    T, g_rho, g_s = degrees_of_freedom()
    rho, s = (np.interp(np.log(GeV), np.log(T), g) for g in (g_rho, g_s))
    f = 2.65e-8 * GeV * (s / 106.75) ** (-1 / 3) * (rho / 106.75) ** 0.5
    expected = PHOTONS / 24 * rho / 2 * (g_s[0] / s) ** (4 / 3)
    found = tc.omega_gw(PLANCK, flat, f, **NO_STRESS)
    assert found == pytest.approx(expected, rel=0.04 if GeV < 10 else 2e-3)


def test_neutrinos_leave_064_of_the_power_until_they_collide():
    """Deep in the radiation era, three species leave an amplitude of 0.803."""
    three, f = tc.Cosmology(Neff=3), np.array([1e-13, 1e-6])
    ratio = tc.omega_gw(three, flat, f) / tc.omega_gw(three, flat, f, neutrino_stress=False)
    np.testing.assert_allclose(np.sqrt(ratio), [0.803, 1], atol=5e-4)


def plain_solve(k, c_T=1.0, alpha_M=0.0, m_g=0.0):
    """<h'^2> / (12 H0^2) today, from every turn of the wave and neutrinos in 200 directions."""
    history = tc.history_of(PLANCK)
    columns = CubicSpline(history.ln_t, np.transpose([history.ln_a, history.hubble, history.f_nu]))
    mu, weight = np.polynomial.legendre.leggauss(200)
    weight, tau_0, mass = weight * (1 - mu**2) ** 2 / 16, float(history.tau_0), m_g / 6.39493e-30

    def rates(tau, y):
        ln_a, hubble, f_nu = columns(np.log(tau / tau_0))
        H, (h, slope) = hubble / tau, y[:2]
        force = 24 * H**2 * f_nu * (weight @ y[2:]).real - (2 + alpha_M) * H * slope
        force -= ((c_T * k) ** 2 + (np.exp(ln_a) * mass) ** 2) * h
        return np.concatenate([[slope, force], -1j * k * mu * y[2:] - slope])

    start = np.eye(202, dtype=complex)[0]
    h, slope = (
        solve_ivp(rates, (0.05, tau_0), start, "DOP853", rtol=1e-8, atol=1e-16).y[:2, -1].real
    )
    H0, omega = float(history.hubble[-1]) / tau_0, np.hypot(c_T * k, mass)
    rate = (1 + alpha_M / 2) * H0 + H0 * (mass / omega) ** 2 / 2  # at which the envelope falls
    return ((slope + rate * h) ** 2 + (omega * h) ** 2) / (24 * H0**2), omega


@pytest.mark.parametrize(
    ("k", "changes"),
    [
        (0.012, {}),
        (0.03, {}),
        (0.03, {"c_T": 0.4}),
        (0.01, {"c_T": 1.8, "alpha_M": 1.0}),
        (0.02, {"alpha_M": -0.8}),
        (0.015, {"m_g": 2e-31}),
    ],
)
def test_against_a_plain_solve_to_today(k, changes):
    per_ln_k, omega = plain_solve(k, **changes)
    waves = tc.Propagation(**changes)
    found = tc.omega_gw(PLANCK, flat, omega / PER_HERTZ, propagation=waves, photon_stress=False)
    assert found == pytest.approx(per_ln_k * (omega / (waves.c_T * k)) ** 2, rel=2e-3)


@pytest.mark.slow
def test_the_stress_of_photons_is_that_of_their_full_hierarchies():
    k, b = np.array([0.01, 0.025, 0.06, 0.2]), tc.background(PLANCK)

    def power(photon_stress):
        h, slope, _ = tc.perturbations(PLANCK, k, 5000.0, photon_stress=photon_stress)
        return (k * h) ** 2 + (slope + b.conformal_hubble(5000.0) * h) ** 2

    f = k / PER_HERTZ
    ratio = tc.omega_gw(PLANCK, flat, f) / tc.omega_gw(PLANCK, flat, f, photon_stress=False)
    np.testing.assert_allclose(ratio, power(True) / power(False), rtol=1.5e-3)


@pytest.mark.parametrize("alpha", [-1.0, 0.5, 3.0])
def test_constant_friction_has_its_closed_form(alpha):
    """In radiation, h = Gamma(1 + nu) (2 / k tau)^nu J_nu(k tau), with nu = (1 + alpha_M) / 2."""
    f, nu, history = 1e-12 / 3, (1 + alpha) / 2, tc.history_of(PLANCK)
    a_per_tau = np.exp(history.ln_a[0] - history.ln_t[0]) / history.tau_0
    expected = gamma(1 + nu) ** 2 * 4**nu * 2 / np.pi * (a_per_tau / (f * PER_HERTZ)) ** alpha
    with_it, without = (
        tc.omega_gw(PLANCK, flat, f, propagation=tc.Propagation(alpha_M=x), **NO_STRESS)
        for x in (alpha, 0.0)
    )
    assert with_it / without == pytest.approx(float(expected), rel=3e-3)


def test_no_wave_is_slower_than_its_mass():
    found = tc.omega_gw(PLANCK, flat, [2.3e-14, 2.5e-14], propagation=tc.Propagation(m_g=1e-28))
    assert found[0] == 0 < found[1]
    with pytest.raises(tc.InputError, match="twice the frequency"):
        tc.delta_neff(PLANCK, flat, propagation=tc.Propagation(m_g=1e-28))


def test_any_shape_of_f_gives_the_same_numbers():
    f = 10 ** np.random.default_rng(0).uniform(-17, 4, (3, 30))
    whole = tc.omega_gw(PLANCK, tc.PowerLaw(r=0.1, n_T=0.3), f)
    one = tc.omega_gw(PLANCK, flat, f[2, 29]) * tc.PowerLaw(r=0.1, n_T=0.3)(f[2, 29] * PER_HERTZ)
    assert (whole.shape, one.shape) == ((3, 30), ())
    assert whole[2, 29] == pytest.approx(float(one), rel=1e-10)


@pytest.mark.parametrize("n_T", [-0.3, 0.0, 0.4])
def test_delta_neff_is_the_integral(n_T):
    primordial, f = tc.PowerLaw(r=0.1, n_T=n_T), np.geomspace(1e-15, 1e4, 320)
    total = simpson(tc.omega_gw(PLANCK, primordial, f), x=np.log(f))
    expected = total / (7 / 8 * (4 / 11) ** (4 / 3) * PHOTONS)
    assert tc.delta_neff(PLANCK, primordial) == pytest.approx(expected, rel=2e-3)


def test_refusals():
    with pytest.raises(tc.InputError, match="f = 1e-18"):
        tc.omega_gw(PLANCK, flat, [1e-18, 1.0])
    with pytest.raises(tc.InputError, match="f_max = 1e-16"):
        tc.delta_neff(PLANCK, flat, f_max=1e-16)
    with pytest.raises(tc.InputError, match="table of P_t covers"):
        tc.omega_gw(PLANCK, tc.Tabulated([1e-5, 1.0], [1e-10, 1e-10]), 1.0)
    with pytest.raises(tc.ComputationError, match="finer features"):
        tc.delta_neff(PLANCK, lambda k: np.exp(-((np.log(k / 1e6) / 0.002) ** 2)))
    with pytest.raises(tc.InputError, match="from a = 1e-33"):
        tc.omega_gw(PLANCK, flat, 1.0, propagation=tc.Propagation(c_T=lambda a: 1 + 1e-12 / a))
    with pytest.raises(tc.InputError, match="limit = 0"):
        ti.RadiationBound(0)


@pytest.mark.slow
def test_derivatives():
    def ln_omega(x):
        cosmology, waves = tc.Cosmology(Neff=x[0], omch2=x[1]), tc.Propagation(x[2], x[3] - 1)
        f = np.array([2e-17, 1e-14, 3e-11, 1e-8])
        return jax.numpy.log(tc.omega_gw(cosmology, tc.PowerLaw(r=0.1), f, propagation=waves))

    x = np.array([3.044, 0.12, 1.0, 1.0])
    expected = [(ln_omega(x + d) - ln_omega(x - d)) / 2e-3 for d in 1e-3 * np.diag(x)]
    np.testing.assert_allclose(x * jax.jacrev(ln_omega)(x), np.transpose(expected), 1e-3, 2e-3)


def test_the_bound_is_at_95_percent_where_delta_neff_reaches_it():
    sky = ti.Sky(PLANCK, tc.PowerLaw(r=0.03, n_T=0.4))
    bound = ti.RadiationBound(float(tc.delta_neff(PLANCK, sky.primordial, f_max=100)), f_max=100)
    assert bound(sky) == pytest.approx(1.96**2, rel=1e-4)
    assert bound.with_fixed_transfer(sky)(sky.replace(r=0.06)) == pytest.approx(4 * 1.96**2, 1e-4)


def test_command(command, tmp_path):
    code, _, errors = command("omega-gw r=0.03 n_T=0.2 --points 22 -o omega.txt --plot omega.png")
    assert (code, errors) == (0, "")
    f, omega = np.loadtxt(tmp_path / "omega.txt", unpack=True)
    primordial = tc.PowerLaw(r=0.03, n_T=0.2)
    np.testing.assert_allclose(f, 10.0 ** np.arange(-17, 5))
    np.testing.assert_allclose(omega, tc.omega_gw(PLANCK, primordial, f))
    header = (tmp_path / "omega.txt").read_text()
    assert f"N_eff is {tc.delta_neff(PLANCK, primordial):.4g}," in header
    assert "n_T = 0.2\n" in header and "lmax" not in header
    assert (tmp_path / "omega.png").stat().st_size > 10_000
    for line in ("r=0.1 lmax=30", "r=0.1 --f-min 1e-20", "r=0.1 --f-min 1 --f-max 1"):
        assert command(f"omega-gw {line}")[0] == 2
