"""A user's own expansion and ionisation, against CAMB and closed forms."""

import camb
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import camb_parameters, hypercube, table

import tensorcl as tc
from tensorcl import batch, io
from tensorcl import inference as ti

PLANCK, PRIMORDIAL = tc.Cosmology(), tc.PowerLaw(r=0.1)
CAMB_LMAX = 450  # its spline in l is off near the end, so it goes well past what is compared
A_C = 1 / 3501
A, Z = np.geomspace(1e-8, 1, 500), np.expm1(np.linspace(0, np.log(8000), 3000))


def axion(a, om_ede):
    """Frozen until A_C, when its Omega h^2 is om_ede / A_C^3, and then with w = 1/2."""
    return 2 * om_ede / A_C**3 / (1 + (a / A_C) ** 4.5)


def with_axion(om_ede=0.03):
    return tc.CustomCosmology(extra_density=tc.Function(axion, {"om_ede": om_ede}))


def evolution(results, name, z):
    return results.get_background_redshift_evolution(z, [name], format="array")[:, 0]


@pytest.fixture(scope="module")
def early():
    """CAMB's parameters and background with early dark energy, and its om_ede."""
    p = camb_parameters(PLANCK, CAMB_LMAX, boost=2)
    p.DarkEnergy = camb.dark_energy.AxionEffectiveFluid(w_n=0.5, fde_zc=0.12, zc=3500)
    results = camb.get_background(p)
    densities = results.get_background_densities([A_C, 1.0], ["de", "cdm"])
    return p, results, PLANCK.omch2 * densities["de"][0] / densities["cdm"][0]


def assert_is_cambs(model, theirs):
    ours, z = tc.background(model), np.geomspace(0.01, 1e5, 300)
    tau = theirs.conformal_time(z, tol=1e-9)
    assert ours.tau_0 == pytest.approx(theirs.tau0, rel=3e-5)
    np.testing.assert_allclose(ours.conformal_hubble(tau), theirs.h_of_z(z) / (1 + z), rtol=2e-4)
    expected = evolution(theirs, "visibility", z)
    np.testing.assert_allclose(ours.visibility(tau), expected, 5e-3, 1e-6)


def test_early_dark_energy_has_cambs_history(early):
    assert_is_cambs(with_axion(early[2]), early[1])


@pytest.mark.slow
def test_tables_of_h_and_x_e_give_the_history_they_came_from(early):
    theirs = early[1]
    hubble, x_e = theirs.hubble_parameter(1 / A - 1), evolution(theirs, "x_e", Z)
    assert_is_cambs(tc.CustomCosmology(hubble_rate=(A, hubble), x_e=(Z[::-1], x_e[::-1])), theirs)


@pytest.mark.slow
def test_early_dark_energy_moves_the_spectra_as_in_camb(early):
    p, _, om_ede = early
    theirs = [
        camb.get_results(x).get_tensor_cls(300)[2:, :3].T
        for x in (p.copy(), camb_parameters(PLANCK, CAMB_LMAX, boost=2))
        if x.InitPower.set_params(r=0.1, nt=0, ntrun=0)
    ]
    histories = map(tc.history_of, (with_axion(om_ede), PLANCK))
    ours = [table(tc.spectra(x, PRIMORDIAL))[:3, 2:301] for x in histories]
    assert np.abs(ours[0] / ours[1] - 1).max() > 0.1
    np.testing.assert_allclose(ours[0] / ours[1], theirs[0] / theirs[1], rtol=3e-3)


def two_fluids(tau, omega_m):
    """a(tau) for matter and radiation alone."""
    rate = 1e5 / 299792458
    return omega_m * (rate * tau) ** 2 / 4 + np.sqrt(4.18e-5) * rate * tau


TAU = np.geomspace(0.01, 17000, 400)


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {"scale_factor": tc.Function(two_fluids, {"omega_m": 0.15})},
        {"scale_factor": (TAU, two_fluids(TAU, 0.15))},
        {"hubble_rate": lambda a: 100 * jnp.sqrt(0.15 / a**3 + 4.18e-5 / a**4)},
    ],
)
def test_two_fluids_in_each_form(given):
    ours = tc.background(tc.CustomCosmology(**given))
    tau = np.geomspace(0.05, ours.tau_0, 50)
    np.testing.assert_allclose(ours.scale_factor(tau), two_fluids(tau, 0.15), rtol=1e-5)
    slope = jax.vmap(jax.grad(two_fluids), (0, None))(tau, 0.15)
    np.testing.assert_allclose(ours.conformal_hubble(tau), slope / two_fluids(tau, 0.15), rtol=1e-5)


@pytest.mark.slow
def test_a_function_for_reionisation_is_the_model_that_it_copies():
    steps = tc.Cosmology(reio_model="steps", reio_z=[8.0], reio_xe=[1.0], reio_width=0.3)
    own = tc.CustomCosmology(reionisation=lambda z: (1 - jnp.tanh((z - 8) / 0.3)) / 2)
    ours, expected = tc.history_of(own), tc.history_of(steps)
    np.testing.assert_allclose(ours.opacity, expected.opacity, rtol=5e-5)


class Clumped(eqx.Module):
    """A model that is no class of ours."""

    boost: float

    def history(self, refinement):
        usual = tc.history_of(PLANCK, refinement)
        return usual._replace(recombination=self.boost * usual.recombination)


def test_a_history_is_a_model_and_so_is_whatever_yields_one():
    history = tc.history_of(PLANCK)
    np.testing.assert_allclose(tc.history_of(history).depth, history.depth)
    np.testing.assert_allclose(
        tc.history_of(Clumped(1.1)).recombination, 1.1 * history.recombination
    )
    np.testing.assert_allclose(tc.history_of(history, 2).depth[::2], history.depth, 1e-5, 1e-7)


def test_the_history_of_any_cosmology_is_a_model_too():
    corners = [
        tc.Cosmology(mnu=1, N_massive=3),
        tc.Cosmology(H0=100, omch2=0.04, ombh2=0.012, w0=-2, wa=-3),
        tc.Cosmology(tau_reio=0.8, Neff=10, N_dark=3, TCMB=3),
    ]
    for cosmology in corners + [model for model, _ in hypercube(12, seed=2)]:
        history = tc.history_of(cosmology)
        assert tc.history_of(history).tau_0 == history.tau_0


@pytest.mark.slow
def test_own_parameters_have_flat_names_in_a_batch():
    run = io.Run(with_axion(), PRIMORDIAL, 30, "fast")
    result = batch.evaluate(run, {"om_ede": [0.0299, 0.03, 0.0301]}, jacobian=["om_ede"])
    bb = result.spectra.bb
    np.testing.assert_allclose(result.jacobian["om_ede"].bb[1], (bb[2] - bb[0]) / 2e-4, rtol=1e-4)


@pytest.mark.slow
def test_own_parameters_can_be_free_in_a_fit():
    sky = ti.Sky(with_axion(), PRIMORDIAL, scalars="template", precision="fast")
    telescope = ti.Instrument(frequency=[150], beam=10, depth=0.1, f_sky=0.7, lmin=2, lmax=30)
    posterior = ti.Posterior(telescope.mock(sky), sky.replace(om_ede=0.05), ["om_ede"])
    assert np.argmin([posterior.chi2([x]) for x in (0.029, 0.03, 0.031)]) == 1


traced_history = jax.jit(tc.history_of)


def rippled(history, column, t, width, height):
    bump = height * np.exp(-(((history.ln_t - np.log(t)) / width) ** 2) / 2)
    return history._replace(**{column: getattr(history, column) * (1 + bump)})


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda h: rippled(h, "hubble", 0.003, 0.02, 0.05), "expansion"),
        (lambda h: rippled(h, "recombination", 0.02, 0.004, 0.3), "visibility"),
        (lambda h: rippled(h, "f_nu", 0.01, 0.1, np.nan), "finite"),
        (lambda h: h._replace(hubble=1.5 * h.hubble, ln_a=1.5 * h.ln_a), "radiation"),
        (lambda h: h._replace(ln_a=h.ln_a * 1.01), "must agree"),
        (lambda h: h._replace(recombination=1e-6 * h.recombination), "[Rr]ecombination"),
    ],
)
def test_what_the_grids_cannot_resolve_is_refused(change, reason):
    history = change(tc.history_of(PLANCK))
    with pytest.raises(tc.ComputationError, match=reason):
        tc.history_of(history)
    assert np.isnan(traced_history(history).tau_0)


@pytest.mark.slow
def test_tables_that_are_short_or_coarse_are_refused():
    for a, reason in (
        (np.geomspace(1e-4, 1, 20), "first a"),
        (np.geomspace(1e-7, 0.9, 20), "last a"),
        (np.geomspace(1e-7, 1, 20), "too coarse"),
    ):
        hubble = 100 * np.sqrt(0.3 + 0.15 / a**3 + 4.18e-5 / a**4)
        with pytest.raises(tc.ComputationError, match=reason):
            tc.history_of(tc.CustomCosmology(hubble_rate=(a, hubble)))


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"hubble_rate": jnp.exp, "H0": 70}, "H0 has no effect"),
        ({"hubble_rate": jnp.exp, "scale_factor": jnp.exp}, "no effect"),
        ({"x_e": jnp.exp, "tau_reio": 0.06}, "tau_reio has no effect"),
        ({"x_e": (Z, Z[1:])}, "pair of columns"),
        ({"x_e": (Z, -Z)}, "must be positive"),
        ({"reionisation": (Z, Z)}, "must be a function"),
        ({"hubble_rate": lambda a: np.sqrt(a)}, "JAX function"),
        ({"hubble_rate": lambda a: a[:3]}, "one real number for each"),
    ],
)
def test_bad_input(given, reason):
    with pytest.raises(tc.InputError, match=reason):
        tc.history_of(tc.CustomCosmology(**given))


def test_what_is_no_model_is_refused():
    with pytest.raises(tc.InputError, match="method history"):
        tc.history_of({"H0": 70})
    with pytest.raises(tc.InputError, match="columns of"):
        tc.history_of(jax.tree.map(lambda x: x[:9] if x.ndim else x, tc.history_of(PLANCK)))
