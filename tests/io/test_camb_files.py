"""CAMB's files and objects, against CAMB reading the same ones."""

from pathlib import Path

import camb
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import io
from tensorcl.parameters.precision import LARGEST_LMAX

SAMPLE = Path(__file__).parent / "samples" / "camb.ini"
K = np.geomspace(1e-5, 1, 7)


@pytest.fixture
def edited(tmp_path):
    """The sample, with lines added and with those that begin with `without` removed."""

    def edit(text="", without=()):
        lines = [line for line in SAMPLE.read_text().split("\n") if not line.startswith(without)]
        (tmp_path / "base.ini").write_text("\n".join(lines))
        (tmp_path / "camb.ini").write_text("DEFAULT(base.ini)\n" + text.replace("; ", "\n") + "\n")
        return tmp_path / "camb.ini"

    return edit


@pytest.fixture
def assert_same_physics(background):
    def compare(run, params, expansion=2e-5):
        np.testing.assert_allclose(run.primordial(K), params.tensor_power(K), rtol=1e-12)
        results, z = camb.get_background(params), np.array([1e5, 3000, 1200, 100, 9, 7, 2, 0.5])
        tau_0, a, x_e = background(run.model, results.conformal_time(z, tol=1e-8), z)
        np.testing.assert_allclose(a * (1 + z), 1, rtol=5 * expansion)
        np.testing.assert_allclose(tau_0, results.tau0, rtol=expansion)
        theirs = results.get_background_redshift_evolution(z, ["x_e"])["x_e"]
        np.testing.assert_allclose(x_e, theirs, rtol=0.003, atol=0.002)

    return compare


@pytest.mark.parametrize(
    ("text", "without"),
    [
        ("", ()),
        ("", ("temp_cmb", "helium", "w ", "tensor_spectral")),
        ("cosmomc_theta = 0.0104", "hubble"),
        ("thetastar = 0.0105", "hubble"),
        ("re_use_optical_depth = F; re_redshift = 9.2", ()),
        ("reionization = F", ()),
        ("re_delta_redshift = 1.5; re_ionization_frac = 1; re_helium_redshift = 2.5", ()),
        ("re_use_optical_depth = F; re_redshift = 8; re_delta_redshift = 2.5", ()),
        ("include_helium_fullreion = F; re_optical_depth = 0.4; temp_cmb = 2.5", ()),
        ("massive_neutrinos = 3; massless_neutrinos = 0.044; omnuh2 = 0.01", ()),
        ("hubble = 67.3 ! km/s/Mpc; ombh2 = 0.023 (Planck)", ()),
        ("re_optical_depth = 0.0005", ()),
        ("omnuh2 = 0", ()),
        ("omnuh2 = 0; massive_neutrinos = 0; massless_neutrinos = 3.5", ()),
        ("share_delta_neff = F; nu_mass_degeneracies = 1.0147; massless_neutrinos = 2.9", ()),
        ("dark_energy_model = PPF; wa = -0.4", ()),
        (
            "pivot_tensor = 0.002; scalar_nrun = -0.02; scalar_nrunrun = 0.01; tensor_nrun = 0.01",
            (),
        ),
        ("pivot_tensor = 0.002; tensor_parameterization = 1", ()),
        ("pivot_scalar = 0.002; tensor_parameterization = 2", ()),
        ("pivot_tensor = 0.01; tensor_parameterization = 3; tensor_amp = 4d-10", ()),
    ],
)
def test_files_mean_what_they_mean_to_camb(assert_same_physics, edited, text, without):
    path = edited(text, without)
    params = camb.read_ini(str(path), no_validate=True)
    assert_same_physics(io.read_parameters(path), params)
    assert_same_physics(io.from_camb(params), params)


def test_spectra_match_camb_run_on_the_same_file(edited):
    path = edited(
        "accuracy_boost = 2; l_accuracy_boost = 2; l_sample_boost = 2; "
        "k_eta_max_tensor = 3000; l_max_tensor = 400"
    )
    theirs = camb.get_results(camb.read_ini(str(path))).get_tensor_cls(300, "muK")[2:].T
    dl = io.read_parameters(path, lmax=300, precision="fast").spectra().dl()
    scale = np.array([*theirs[:3], np.sqrt(theirs[0] * theirs[1])])
    error = np.abs(np.array([dl.tt, dl.ee, dl.bb, dl.te])[:, 2:] - theirs) / scale
    # 1% for "fast", and CAMB's own error at this accuracy: 1%, or 1.6% below l = 12.
    assert error[:, 10:].max() < 0.02
    assert error[:, :10].max() < 0.026


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"nt": 0.3, "pivot_tensor": 0.01},
        {"nnu": 4.0, "mnu": 0.2, "YHe": 0.26},
        {"mnu": 0, "tau": None, "zrei": 8.5},
    ],
)
def test_objects_and_the_files_that_camb_writes(assert_same_physics, tmp_path, changes):
    values = dict(H0=68, ombh2=0.022, omch2=0.122, tau=0.06, r=0.1, ns=0.95, WantTensors=True)
    params = camb.set_params(**values | changes)
    params.write_ini(str(tmp_path / "written.ini"))
    used = camb.get_background(params).Params
    for run in (
        io.from_camb(params),
        io.from_camb(used),
        io.read_parameters(tmp_path / "written.ini"),
    ):
        assert_same_physics(run, params)
        assert run.model.mnu == pytest.approx(changes.get("mnu", 0.06), rel=1e-4)
        assert not any("Ignored" in note for note in run.notes)


def test_the_consistency_tilt_of_an_object_follows_r():
    params = camb.set_params(H0=68, ombh2=0.022, omch2=0.12, tau=0.06, r=0.1, ns=0.95)
    params.WantTensors = False
    run = io.from_camb(params, r=0.3)
    params.InitPower.set_params(r=0.3, ns=0.95)
    np.testing.assert_allclose(run.primordial(K), params.tensor_power(K), rtol=1e-12)
    assert any("switched off" in note for note in run.notes)


def test_an_object_made_without_r_has_the_tilt_that_camb_would_give_it():
    values = dict(H0=68, ombh2=0.022, omch2=0.12, tau=0.06, As=2e-9, ns=0.95)
    run = io.from_camb(camb.set_params(**values, lmax=2500, WantTensors=True), r=0.1)
    np.testing.assert_allclose(run.primordial(K), camb.set_params(**values, r=0.1).tensor_power(K))
    notes = " ".join(run.notes)
    assert "The tilt follows r" in notes and "max_l_tensor = 600" in notes


def test_unequal_masses_become_equal_ones_with_a_note(assert_same_physics, edited):
    text = "nu_mass_eigenstates = 2; nu_mass_fractions = 0.4 0.6; massless_neutrinos = 0.044"
    run = io.read_parameters(edited(text + "; massive_neutrinos = 2 1"))
    params = camb.read_ini(str(edited(text + "; massive_neutrinos = 2 1")))
    assert_same_physics(run, params, expansion=1e-4)
    assert any("taken as 2.27 species" in note for note in run.notes)
    until_2013 = edited(text + "; massive_neutrinos = 3; nu_mass_degeneracies = 2 1")
    assert io.read_parameters(until_2013).model == run.model


def test_the_exponential_model_in_an_object_and_in_its_file(assert_same_physics, tmp_path):
    values = dict(H0=68, ombh2=0.022, omch2=0.12, tau=0.07, r=0.1, WantTensors=True)
    shape = dict(reion_redshift_complete=5.5, reion_exp_power=1.5, reion_exp_smooth_width=0.1)
    params = camb.set_params(reionization_model="ExpReionization", **values, **shape)
    params.write_ini(str(tmp_path / "written.ini"), validate=False)
    assert_same_physics(io.from_camb(params), params)
    assert_same_physics(io.read_parameters(tmp_path / "written.ini"), params)


def test_a_file_of_2010_means_what_it_meant_then():
    old = SAMPLE.with_name("camb-2010.ini")
    run = io.read_parameters(old)
    expected = dict(ombh2=0.0245, omch2=0.1176, Neff=3.04, N_massive=3, reio_width=1.5)
    expected |= dict(A_s=2.3e-9, k_pivot=0.002, helium_width=0.5)
    assert {name: run.values()[name] for name in expected} == pytest.approx(expected)
    assert run.model.mnu == pytest.approx(0.0049 * 93.1, rel=2e-3)
    assert not run.neutrino_stress and not any("Ignored" in note for note in run.notes)
    assert io.read_parameters(old, high_accuracy_default=True).neutrino_stress
    assert io.read_parameters(old, H0=80).model.ombh2 == pytest.approx(0.05 * 0.64)
    assert io.read_parameters(old, H0=80, ombh2=0.02).model.ombh2 == 0.02
    with pytest.raises(tc.InputError, match=r"no curvature\. It needs omega_lambda = 0\.7"):
        io.read_parameters(old, omega_lambda=0.65)


def test_densities_as_fractions_give_the_peak_of_camb():
    changes = dict(omega_cdm=0.25, omega_neutrino=0, temp_cmb=2.7255, re_delta_redshift=0.5)
    changes |= dict(tau_reio=0.06, A_s=2.1e-9, neutrino_stress=True, precision="fast")
    run = io.read_parameters(SAMPLE.with_name("camb-2010.ini"), **changes)
    assert run.spectra().dl().bb[80] == pytest.approx(6.22e-3, rel=0.01)


def test_an_lmax_past_ours_is_cut_in_a_file_and_refused_as_an_override(edited):
    run = io.read_parameters(edited("l_max_tensor = 20000"))
    assert run.lmax == LARGEST_LMAX and any("20000 is cut" in note for note in run.notes)
    with pytest.raises(tc.InputError, match="lmax = 20000"):
        io.read_parameters(SAMPLE, lmax=20000)


def test_overrides_act_before_conversions(assert_same_physics, edited):
    by_angle = "cosmomc_theta = 0.0104", "hubble"
    run = io.read_parameters(edited(*by_angle), omch2=0.13, r=0.5, re_redshift=8, mnu=0)
    assert io.read_parameters(edited(*by_angle), H0=60).model.H0 == 60
    text = "; omch2 = 0.13; initial_ratio(1) = 0.5"
    text += "; re_use_optical_depth = F; re_redshift = 8; omnuh2 = 0"
    assert_same_physics(run, camb.read_ini(str(edited(by_angle[0] + text, "hubble"))))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("get_tensor_cls = F", "switched off"),
        ("re_redshift = 11", "Without effect beside the other settings: re_redshift"),
        ("tensor_power_file = p.dat; lens_boost = 2", "CAMB: tensor_power_file, lens_boost"),
        ("initial_ratio(1) = 0", "spectra are zero"),
        ("CMB_outputscale = 1", "CMB_outputscale is not applied"),
        ("recombination_model = CosmoRec", "RECFAST"),
        ("my_new_coupling = 3", "not known as keys of CAMB: my_new_coupling"),
    ],
)
def test_what_is_assumed_is_reported(edited, caplog, text, note):
    caplog.set_level("WARNING", "tensorcl")  # Cobaya, in other tests, raises the root's level
    run = io.read_parameters(edited(text))
    assert any(note in each for each in run.notes)
    assert caplog.messages == list(run.notes)
    assert run.primordial.r == (0 if "ratio" in text else 0.08)


def test_keys_that_cannot_affect_tensors_pass_quietly(edited):
    quiet = "do_lensing = T; transfer_redshift(1) = 0; Alens = 1.2; total_output_file = x"
    assert io.read_parameters(edited(quiet)).notes == io.read_parameters(SAMPLE).notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("omk = 0.01", r"camb.ini, line 2: omk = 0.01: tensorcl has no curvature"),
        ("dark_energy_model = EarlyQuintessence", "no early dark energy"),
        ("use_tabulated_w = T", "no tabulated dark energy"),
        ("EFTflag = 1", "no modified gravity"),
        ("omega_axion = 0.1", "new component"),
        ("RECFAST_fudge = 1", "no modified recombination"),
        ("omnuh2 = 0.02", "no heavy or sterile neutrinos"),
        ("thetastar = 0.0104", "hubble is set too"),
        ("r = 0.1", "Did you mean 'initial_ratio'"),
        ("helium_fracton = 0.3", "Did you mean 'helium_fraction'"),
        ("wa 0.3", "expected wa = 0.3"),
        ("initial_ratio = 0.3", "already set"),
    ],
)
def test_what_we_lack_or_cannot_trust_is_refused_by_name(edited, text, message):
    with pytest.raises(tc.InputError, match=message):
        io.read_parameters(edited(text))


def test_an_angle_in_the_wrong_units_is_refused():
    with pytest.raises(tc.InputError, match=r"no H0 from .* near 0\.0104"):
        io.read_parameters(SAMPLE, cosmomc_theta=1.04)


def test_other_models_in_an_object_are_refused_by_name():
    params = camb.CAMBparams(H0=67, ombh2=0.022, omch2=0.12)
    params.DarkEnergy = camb.dark_energy.AxionEffectiveFluid()
    with pytest.raises(tc.InputError, match="no AxionEffectiveFluid"):
        io.from_camb(params)
