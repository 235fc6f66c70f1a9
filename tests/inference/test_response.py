"""The lensed scalars that follow the cosmology: the shipped response, and one of a user's own."""

import warnings
from pathlib import Path

import camb
import jax
import numpy as np
import pytest
from inference.synthetic import LMAX, sky

import tensorcl as tc
from tensorcl import inference as ti
from tensorcl.inference.response import camb_runs, model
from tensorcl.inference.response.settings import camb_keywords, within_camb
from tensorcl.inference.sky import scalars
from tensorcl.inference.sky.scalars import lensed_scalars, scalar_notes, shipped_response, template

HELD_OUT = np.load(Path(__file__).parent / "samples" / "held_out_scalars.npz")
pytestmark = pytest.mark.filterwarnings("error::tensorcl.inference.InferenceWarning")


def relative_errors(found, truth):
    size = np.column_stack([truth[:, :3], np.sqrt(truth[:, 0] * truth[:, 1])])
    return np.abs(found - truth) / size


def watched(model):
    return lensed_scalars(model, LMAX, watch=True)


@pytest.mark.parametrize("index", range(len(HELD_OUT["points"])))
def test_it_matches_camb_at_points_that_it_was_not_built_from(index):
    point = dict(zip(HELD_OUT["names"].tolist(), HELD_OUT["points"][index], strict=True))
    ell, found = HELD_OUT["ell"], np.asarray(lensed_scalars(sky(**point), 3000, watch=True))
    error = relative_errors(found[ell], HELD_OUT["spectra"][index])
    assert error[ell < 30].max() < 0.02 and error[ell >= 30].max() < 0.005


def test_it_is_small_and_gives_the_template_at_the_default():
    assert (Path(scalars.__file__).parent / "planck2018_response.npz").stat().st_size < 2e6
    np.testing.assert_allclose(lensed_scalars(sky(), 3000), template(), rtol=1e-12)
    fixed = sky(H0=70, scalars="template")
    np.testing.assert_array_equal(watched(fixed), template()[: LMAX + 1])
    assert all(isinstance(leaf, float) for leaf in jax.tree.leaves(fixed))


def test_a_lower_lmax_gives_the_same_rows():
    moved = sky(H0=73, omch2=0.13, Neff=2.5, mnu=0.3)
    np.testing.assert_allclose(watched(moved), lensed_scalars(moved, 3000)[: LMAX + 1], rtol=1e-12)


def test_derivatives_are_those_from_inside_the_box_also_on_its_faces():
    response = shipped_response()
    box = response.box

    def spectra(x):
        return response.spectra(dict(zip(box.names, x, strict=True)), LMAX)[2:, :3]

    inward = box.high - box.low
    value, slope = jax.jvp(spectra, (box.low,), (inward,))
    expected = (np.asarray(spectra(box.low + 1e-7 * inward)) - np.asarray(value)) / 1e-7
    np.testing.assert_allclose(np.divide(slope, value), expected / np.asarray(value), atol=1e-4)


def test_A_s_is_the_amplitude_at_the_pivot():
    moved = sky(n_s=0.95, k_pivot=0.002, A_s=2.1e-9 * (0.002 / 0.05) ** -0.05)
    np.testing.assert_allclose(watched(moved), watched(sky(n_s=0.95)), rtol=1e-10)


def test_n_s_is_shared_with_a_consistency_relation_that_has_it():
    second_order = ti.Sky(tc.Cosmology(), tc.PowerLaw.consistent(0.1, n_s=0.95))
    assert second_order.n_s == 0.95 and second_order.replace(n_s=0.97).primordial.n_s == 0.97
    first_order = ti.Sky(tc.Cosmology(), tc.PowerLaw.consistent(0.1)).replace(n_s=0.97)
    assert first_order.values()["n_s"] == 0.97 and first_order.primordial.n_T == -0.1 / 8


def test_the_total_is_tensors_plus_scalars():
    moved = sky(0.1, H0=70, n_s=0.95, A_lens=0.5)
    total, tensors = moved.spectra(LMAX), tc.spectra(moved.model, moved.primordial, LMAX, "fast")
    for name, scalar in zip(
        ("tt", "ee", "bb", "te"), (watched(moved) * np.array([[1, 1, 0.5, 1]])).T, strict=True
    ):
        np.testing.assert_allclose(
            getattr(total, name), np.add(getattr(tensors, name), scalar), rtol=1e-10
        )


def test_outside_the_box_it_keeps_to_the_edge_and_says_so():
    with pytest.warns(ti.InferenceWarning, match="not follow tau_reio outside 0.02 to 0.12"):
        beyond = watched(sky(tau_reio=0.15))
    np.testing.assert_array_equal(beyond, watched(sky(tau_reio=0.12)))


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (tc.Cosmology(w0=-0.9, N_dark=1), "w0, N_dark"),
        (tc.Cosmology(reio_model="exp"), "reio_model"),
        (
            tc.CustomCosmology(extra_density=tc.Function(lambda a, f: f * a, {"f": 0.0})),
            "f, extra_density",
        ),
        (tc.Scales(tau_0=14000, tau_R=280, delta_tau_R=15, tau_eq=110), "tau_0, tau_R"),
    ],
)
def test_what_it_lacks_is_named(model, names):
    with pytest.warns(ti.InferenceWarning, match=f"does not follow {names}"):
        found = watched(ti.Sky(model, tc.PowerLaw(0.1)))
    np.testing.assert_allclose(found, template()[: LMAX + 1], rtol=1e-12)


def test_free_parameters_and_the_values_that_they_visit_are_noted():
    assert not scalar_notes(sky(), ["r", "H0", "n_s", "k_pivot", "BBdust"])
    lacking, outside = scalar_notes(sky(), ["YHe", "H0"], {"H0": np.array([70.0, 74.0])})
    assert "not follow YHe:" in lacking and "H0 outside 63 to 73" in outside


def test_traced_values_and_derivatives_are_warned_of_too():
    def power(H0, w0):
        return watched(sky(H0=H0, w0=w0))[100, 0]

    def messages(function, *arguments):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            jax.block_until_ready(function(*arguments))
        return " ".join(str(each.message) for each in caught)

    mapped = jax.jit(jax.vmap(power))
    assert not messages(mapped, np.array([65.0, 70.0]), np.array([-1.0, -1.0]))
    both = messages(mapped, np.array([65.0, 80.0]), np.array([-0.9, -1.0]))
    assert "follow w0:" in both and "H0 outside" in both
    assert "follow w0:" in messages(jax.make_jaxpr(jax.grad(power, 1)), 70.0, -1.0)
    assert not messages(jax.make_jaxpr(jax.grad(power, 0)), 70.0, -1.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sky(scalars="templat"), "Did you mean 'template'"),
        (lambda: lensed_scalars(sky(), 3001), "end at l = 3000"),
        (lambda: sky().with_camb_scalars(["w0"], ranges={"w0": (-0.9, -0.8)}), "enclose -1"),
        (lambda: sky().with_camb_scalars(["w0"], ranges={"H0": (60, 70)}), "'H0'"),
        (
            lambda: jax.jit(lambda H0: watched(sky(H0=H0, scalars="camb")))(70.0),
            "with_camb_scalars",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(tc.InputError, match=message):
        make()


def made_up_spectra(keywords, lmax):
    """A stand-in for CAMB, with peaks that move with w and power that grows with As."""
    ell = np.arange(int(1.2 * lmax) + 1.0)
    peaks = 2 + np.cos(ell * made_up_angle(keywords) / 50)
    power = keywords["As"] * 1e9 * np.exp(keywords["w"] * keywords["As"] * 1e8) * peaks
    return np.outer(power * (ell >= 2), [1.0, 0.1, 0.01, 0.2])


def made_up_angle(keywords):
    return 1 + 0.05 * (keywords["w"] + 1)


@pytest.fixture
def runs(monkeypatch, tmp_path):
    """The list of the runs of that stand-in, with an empty cache."""
    made = []

    def run(keywords, lmax):
        made.append(keywords)
        return made_up_spectra(keywords, lmax)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(camb_runs, "accurate", run)
    monkeypatch.setattr(camb_runs, "cheap", lambda variants, lmax: [run(variants[0], lmax)])
    monkeypatch.setattr(camb_runs, "acoustic_angle", made_up_angle)
    return made


def test_an_own_response_follows_what_camb_has_and_names_the_rest(runs):
    own = sky(w0=-0.8, H0=80).with_camb_scalars(["r", "w0", "A_s", "N_dark"], lmax=LMAX)
    assert all(keywords["H0"] == 80 for keywords in runs)
    found = np.asarray(watched(own.replace(w0=-0.95, A_s=2.2e-9)))[2:]
    assert (
        relative_errors(
            found, made_up_spectra({"w": -0.95, "As": 2.2e-9}, LMAX)[2 : LMAX + 1]
        ).max()
        < 1e-3
    )
    assert "follow N_dark:" in scalar_notes(own, ["w0", "N_dark"])[0]
    with pytest.warns(ti.InferenceWarning, match="does not follow H0:"):
        watched(own.replace(H0=70))


def test_an_own_response_that_is_poor_says_so(runs, monkeypatch):
    def rough(variants, lmax):
        return [made_up_spectra(variants[0], lmax) * (2 + np.sin(60 * variants[0]["w"]))]

    monkeypatch.setattr(camb_runs, "cheap", rough)
    assert "Narrow its ranges" in scalar_notes(sky().with_camb_scalars(["w0"], lmax=LMAX))[0]


def test_the_cache_is_used_and_survives_damage_and_other_versions(runs, tmp_path):
    def new_runs(model):
        before = len(runs)
        model.with_camb_scalars(["w0"], lmax=LMAX)
        return len(runs) - before

    first = new_runs(sky())
    assert first > 0 and new_runs(sky(r=0.3, BBdust=9)) == 0
    for file in tmp_path.glob("tensorcl/scalars/*.npz"):
        file.write_bytes(file.read_bytes()[:500])
    assert (new_runs(sky()), new_runs(sky())) == (first, 0)
    for file in tmp_path.glob("tensorcl/scalars/*.npz"):
        model.FORMAT._replace(version=99).write(file, {}, {})
    assert new_runs(sky()) == first == new_runs(sky(YHe=0.25))


def test_camb_is_given_the_shape_of_reionisation_and_the_neutrinos():
    def parameters(**changes):
        return camb.set_params(
            **camb_keywords(within_camb(scalars.settings_of_scalars(sky(**changes))))
        )

    tanh = parameters(reio_width=1.5, helium_redshift=3, reio_fraction=0.9, N_massive=3, wa=-0.5)
    assert (tanh.Reion.delta_redshift, tanh.Reion.helium_redshift) == (1.5, 3)
    assert tanh.Reion.fraction == pytest.approx(0.9 * 1.0819, rel=1e-4)
    assert (tanh.num_nu_massive, tanh.DarkEnergy.wa) == (3, -0.5)
    exp = parameters(reio_model="exp", reio_complete=5.5, second_helium=0).Reion
    assert exp.reion_redshift_complete == 5.5 and not exp.include_helium_fullreion


@pytest.mark.slow
def test_an_own_response_matches_camb(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    fiducial = sky(H0=76, w0=-0.9, reio_width=1.5, scalars="camb")
    telescope = ti.Instrument(frequency=150, beam=30, depth=4, f_sky=0.3, lmax=LMAX, fields="TEB")
    own = ti.Posterior(telescope.mock(fiducial), fiducial, ["r", "w0"]).varied.sky
    planck = {
        "ombh2": 0.02237,
        "omch2": 0.12,
        "tau": 0.0544,
        "YHe": 0.2454,
        "As": 2.1e-9,
        "ns": 0.9649,
    }
    parameters = camb.set_params(
        **planck, H0=76, w=-0.75, deltazrei=1.5, lmax=4000, lens_potential_accuracy=3
    )
    truth = camb.get_results(parameters).get_lensed_scalar_cls(1000, CMB_unit="muK", raw_cl=True)
    found = np.asarray(lensed_scalars(own.replace(w0=-0.75), 1000, watch=True))
    assert relative_errors(found[2:], truth[2:]).max() < 0.005
