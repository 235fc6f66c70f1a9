import numpy as np
import pytest
from inference.synthetic import LMAX, sky

import tensorcl as tc
from tensorcl import inference as ti
from tensorcl.inference.sky.scalars import template
from tensorcl.io.instrument import read_instrument
from tensorcl.plot.inference import ellipses

CHANNELS = {"frequency": [95, 220], "beam": [30, 12.5], "depth": [2.5, 6], "l_knee": [25, 0]}
TELESCOPE = ti.Instrument(**CHANNELS, alpha=-2.5, f_sky=0.3, lmin=10, lmax=LMAX)
SINGLE = TELESCOPE.replace(frequency=150, beam=30, depth=2, l_knee=50, alpha=-2, delensing=0.6)
TABLE = """frequency beam depth l_knee alpha f_sky lmin lmax
95 30 2.5 25 -2.5 0.3 10 300
220 12.5 6 0 -2.5 0.3 10 300
"""


def test_one_channel_gives_the_knox_formula():
    result = ti.forecast(SINGLE, sky(0.01, ti.Foregrounds()), ["r", "A_lens"], {"A_lens": 0.02})

    ell, arcmin = np.arange(10, LMAX + 1), np.radians(1 / 60)
    beam = np.exp(-ell * (ell + 1) * (30 * arcmin / 2.354820045) ** 2)
    noise = (2 * arcmin) ** 2 * (1 + (50 / ell) ** 2) / beam
    tensors = np.asarray(tc.spectra(tc.Cosmology(), tc.PowerLaw(1.0), LMAX, "fast").bb)[ell]
    lensing = 0.4 * template()[ell, 2]
    error = (0.01 * tensors + lensing + noise) * np.sqrt(2 / (2 * ell + 1) / 0.3)
    slopes = np.array([tensors, lensing]) / error
    fisher = slopes @ slopes.T + np.diag([0, 0.02**-2])
    np.testing.assert_allclose(result.fisher, fisher)
    assert result.sigma["r"] == pytest.approx(np.linalg.inv(fisher)[0, 0] ** 0.5)
    assert result.conditional["r"] == pytest.approx(fisher[0, 0] ** -0.5)

    figure = ellipses({"$_one^": result})
    figure.draw_without_rendering()
    offsets = figure.axes[1].patches[1].get_xy() - [0.01, 1]
    np.testing.assert_allclose(np.sum(offsets @ fisher * offsets, axis=1), 5.991, rtol=1e-3)


@pytest.mark.slow
def test_fisher_matrix_of_t_e_and_b_is_the_curvature_of_the_likelihood():
    telescope, free = TELESCOPE.replace(fields="TEB"), ["r", "n_T", "BBbetadust"]
    result = ti.forecast(telescope, sky(), free)
    data, centre = telescope.mock(sky()), np.array(list(result.values.values()))
    for z in np.random.default_rng(0).normal(0, 0.03, (4, 3)):
        step = np.linalg.cholesky(result.covariance) @ z
        ends = [sky(**dict(zip(free, x, strict=True))) for x in (centre - step, centre + step)]
        assert np.mean([data.chi2(end) for end in ends]) == pytest.approx(z @ z, rel=2e-3)


def test_temperature_noise_is_half_of_polarisation_noise():
    noise = TELESCOPE.replace(fields="TB").noise()
    np.testing.assert_allclose(2 * noise[:, :2, :2], noise[:, 2:, 2:])


@pytest.mark.slow
def test_binned_amplitudes_add_up_to_r():
    binned = ti.Sky(**vars(sky()) | {"primordial": ti.Binned([2e-3, 6e-3, 0.02], [0.05] * 3)})
    fisher = ti.forecast(SINGLE, binned, ["r_0", "r_1", "r_2"]).fisher
    whole = ti.forecast(SINGLE, sky(), ["r", "A_lens"]).fisher[0, 0]
    assert fisher.sum() == pytest.approx(whole, rel=1e-3)  # each integral over k is good to 0.05%


def test_new_values_compile_nothing(compilations):
    ti.forecast(SINGLE, sky(), ["r", "A_lens"])

    def again():
        other = SINGLE.replace(delensing=0.9, depth=1, f_sky=0.5)
        ti.forecast(other, sky(0, BBdust=np.float64(2), H0=70), ["r", "A_lens"], {"r": 0.1})

    assert compilations(again) == 0


def test_a_singular_matrix_names_the_combination_and_a_prior_cures_it():
    free, fixed = ["r", "BBdust", "A_s"], sky(scalars="template")
    with pytest.raises(
        tc.ComputationError, match=r"of r, A_s: changing r by \+1 and A_s by -4.2e-08"
    ):
        ti.forecast(TELESCOPE, fixed, free)
    with pytest.raises(tc.ComputationError, match="do not depend on A_s"):
        ti.forecast(TELESCOPE, fixed.replace(r=0.0), free)
    with pytest.warns(ti.InferenceWarning, match="template that does not follow A_s"):
        result = ti.forecast(TELESCOPE, fixed, free, {"A_s": 3e-11})
    assert result.sigma["A_s"] == pytest.approx(3e-11)
    assert "does not follow A_s" in str(result)


@pytest.mark.slow
def test_scalars_that_follow_the_parameters_are_differentiated():
    def scalars(sky):
        return template() * sky.primordial.A_s / 2.1e-9

    ideal = ti.Instrument(frequency=150, beam=0, depth=0, f_sky=1, lmax=LMAX)
    model = ti.Sky(tc.Cosmology(), tc.PowerLaw(0.1), scalars=scalars, precision="fast")
    result = ti.forecast(ideal, model, ["A_s"])
    assert result.sigma["A_s"] / 2.1e-9 == pytest.approx(np.sqrt(2 / ((LMAX + 1) ** 2 - 4)))
    assert not result.notes


@pytest.mark.slow
def test_a_free_cosmology_matches_finite_differences():
    free, steps = ["tau_reio", "omch2"], [1e-3, 1e-3]
    telescope = TELESCOPE.replace(lmin=2)
    result = ti.forecast(telescope, sky(), free)
    assert not result.notes
    data = telescope.mock(sky())
    for name, step in zip(free, steps, strict=True):
        chi2 = [data.chi2(sky(**{name: result.values[name] + x})) for x in (-step, step)]
        assert result.conditional[name] == pytest.approx(step / np.sqrt(np.mean(chi2)), rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"f_sky": 30}, "f_sky = 30 is outside"),
        ({"beam": [1, 2, 3]}, "3 values, for 2 frequencies"),
        ({"alpha": 2.5}, "alpha = 2.5 is outside"),
        ({"alpha": 0}, "needs alpha"),
        ({"depth": 0}, "At most one channel"),
        ({"lmax": 5}, "lmax = 5 is outside"),
        ({"lmax": 99.5}, "whole number"),
        (
            dict.fromkeys(CHANNELS, [90] * 64) | {"alpha": -2, "fields": "TEB", "lmax": 999},
            "too much memory",
        ),
        ({"fields": "BB"}, "each at most once"),
        ({"fsky": 1}, "Did you mean 'f_sky'"),
    ],
)
def test_bad_instrument(changes, message):
    with pytest.raises(tc.InputError, match=message):
        TELESCOPE.replace(**changes)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n\r\n").upper().encode("utf-16"),
        ("Our telescope, 2030\n" + TABLE.replace(" ", ";").replace(".", ",")).encode("utf-8-sig"),
        ("# " + TABLE.replace("2.5", "0.25D+1").replace("10.25D", "1.25D")).encode(),
        "Name,Frequency (GHz),Beam [arcmin],Depth (µK-arcmin),L knee,alpha,fsky,l_min,l_max,"
        "format version\nlow,95,30,2.5,25,-2.5,0.3,10,300,1\nhigh,220,12.5,6,0,-2.5,,,,\n".encode(
            "cp1252"
        ),
    ],
)
def test_instrument_files_as_people_save_them(tmp_path, content):
    (tmp_path / "telescope.csv").write_bytes(content)
    assert read_instrument(tmp_path / "telescope.csv") == TELESCOPE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("depth", "depht"), "Did you mean 'depth'"),
        (TABLE.replace("beam", "beam[deg]"), "beam must be in arcmin"),
        (TABLE.replace("lmax", "format_version"), "format_version 300"),
        (TABLE.replace("lmax", "notes"), "no column for lmax"),
        (TABLE.replace("0.3", "0.4", 1), "line 3: the channels share f_sky"),
        (TABLE.replace("\n", "\nGHz arcmin mK-arcmin - - - - -\n", 1), "must be in muK"),
        (TABLE.replace("12.5", "n/a"), "line 3, column beam"),
        (TABLE.replace("220", "220e9"), "telescope.txt: frequency = 2.2e"),
        (TABLE.partition("\n")[2], "needs a header"),
        (TABLE + 70 * "95 30 2.5 25 -2.5 0.3 10 300\n", "the limit is 64"),
    ],
)
def test_faulty_instrument_files(tmp_path, text, message):
    (tmp_path / "telescope.txt").write_text(text)
    with pytest.raises(tc.InputError, match=message):
        read_instrument(tmp_path / "telescope.txt")
