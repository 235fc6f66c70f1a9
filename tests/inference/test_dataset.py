import numpy as np
import pytest
from cobaya.likelihoods.base_classes import CMBlikes, make_forecast_cmb_dataset
from inference.synthetic import (
    LMAX,
    SMALL,
    BicepKeck,
    bkplanck,
    cobaya_chi2,
    cobaya_likelihood,
    scalar_dl,
    sky,
    write_dataset,
)

import tensorcl as tc
from tensorcl.inference import Foregrounds, InferenceWarning, Sky
from tensorcl.io.dataset import read_dataset


def random_sky(rng):
    spans = {"r": (0, 0.3), "n_T": (-0.3, 0.3), "A_lens": (0.5, 1.5), "calibration": (0.95, 1.05)}
    spans |= {"BBdust": (2, 6), "BBalphadust": (-0.8, 0), "BBbetadust": (1.3, 1.9)}
    spans |= {"BBsync": (0, 9), "BBalphasync": (-1, 0), "BBbetasync": (-3.5, -2.5)}
    spans |= {"BBTdust": (15, 25), "BBdustsynccorr": (-0.3, 0.3), "EEtoBB_dust": (1, 3)}
    spans |= {"EEtoBB_sync": (1, 3), "delta_dust": (0.9, 1.002), "delta_sync": (0.9, 1.002)}
    return sky(**{name: rng.uniform(*span) for name, span in spans.items()})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"cl_hat_includes_noise": "T", "cl_fiducial_includes_noise": "T"},
        {"lform_dust_decorr": "quad", "lform_sync_decorr": "flat"},
        {f"fpivot_{kind}{key}": None for kind in ("dust", "sync") for key in ("", "_decorr(1)")},
        {"like_approx": "gaussian", "maps_use": "P353_B K150_E K150_B", "use_min": 2, "use_max": 3},
    ],
    ids=["all keys", "noise included", "decorrelation", "default pivots", "gaussian subset"],
)
def test_chi2_matches_cobaya(tmp_path, keys):
    path = write_dataset(tmp_path, **keys)
    forms = {key: value for key, value in keys.items() if key.startswith("lform")}
    ours, theirs = read_dataset(path), cobaya_likelihood(path, **forms)
    rng = np.random.default_rng(0)
    for model in (random_sky(rng) for _ in range(3)):
        assert ours.chi2(model) == pytest.approx(cobaya_chi2(theirs, model), abs=1e-6)


def test_band_centre_errors_match_cobaya_for_synchrotron(tmp_path):
    class WithoutDust(BicepKeck):
        """Cobaya 3.6's dust fails with a band-centre error. test_sky.py covers ours."""

        def dust_scaling(self, *_):
            return 0.0

    path = write_dataset(tmp_path)
    model = sky(
        BBdust=0, BBsync=50, delta_sync=0.9, gamma_corr=0.02, gamma_95=-0.05, gamma_150=0.03
    )
    expected = cobaya_chi2(cobaya_likelihood(path, WithoutDust), model)
    assert read_dataset(path).chi2(model) == pytest.approx(expected, abs=1e-6)


def test_a_required_map_leaks_into_the_data_and_no_bandpass_means_no_foregrounds(tmp_path):
    path = write_dataset(tmp_path, fields_use="B", maps_required="K150_E", like_approx="gaussian")
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not line.startswith("bandpass")))
    expected = cobaya_chi2(cobaya_likelihood(path, CMBlikes), sky())
    assert read_dataset(path).chi2(sky()) == pytest.approx(expected, abs=1e-6)


def test_exact_dataset_written_by_cobaya(tmp_path):
    make_forecast_cmb_dataset(
        scalar_dl(LMAX), "mock", tmp_path, 3.0, fwhm_arcmin=20, lmin=5, lmax=LMAX, fsky=0.4
    )
    path = tmp_path / "mock.dataset"
    expected = cobaya_chi2(cobaya_likelihood(path, CMBlikes), sky(0.01))
    assert expected > 10
    assert read_dataset(path).chi2(sky(0.01)) == pytest.approx(expected, abs=1e-6)


def test_gaussian_data_that_include_noise_have_it_subtracted(tmp_path):
    path = write_dataset(tmp_path, like_approx="gaussian")
    noisy = read_dataset(path, overrides={"cl_hat_includes_noise": True})
    noise = read_dataset(path, overrides={"like_approx": "HL"}).noise
    np.testing.assert_allclose(noisy.observed, read_dataset(path).observed - noise)


def test_arguments_choose_maps_and_bins(tmp_path):
    path = write_dataset(tmp_path, maps_use="K95_E")
    whole = read_dataset(path, overrides={"maps_use": ""})
    part = read_dataset(path, maps=["p353_b", "K95_B"], bins=(2, 3))
    assert part.maps.names == ("K95_B", "P353_B")
    np.testing.assert_array_equal(part.observed, whole.observed[1:3, 1::4, 1::4])


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.replace(" ", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: ("Our data\n" + text.replace("# ", "").replace(" ", ",").upper()).encode(),
        lambda text: text.replace("e-", "D-").replace(" ", "\t").encode(),
    ],
)
def test_tables_read_the_same_however_they_were_saved(tmp_path, resave):
    path = write_dataset(tmp_path, **SMALL)
    expected = read_dataset(path).chi2(sky())
    for table in tmp_path.glob("*.txt"):
        table.write_bytes(resave(table.read_text()))
    path.write_text(path.read_text(), "utf-16", newline="\r\n")
    assert read_dataset(path).chi2(sky()) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"maps_use": "K96_B"}, r"line \d+: maps_use.*Did you mean 'K95_B'"),
        ({"use_max": 9}, "use_max = 9: expected 1 to 4"),
        ({"nbins": 3}, "84 by 84, but nbins and covmat_cl call for 63"),
        ({"like_approx": "wishart"}, "Choose from: gaussian"),
        ({"cl_lmax": 10**9}, "expected 2 to 10000"),
        ({"cl_hat_file": "absent.txt"}, "there is no file"),
        ({"cl_hat_file": None}, "does not set cl_hat_file"),
        ({"cl_noise_order": "K95_BxK95_B"}, "22 columns, but cl_noise_order calls for 2"),
        ({"covmat_cl": "K95_BxW23_B"}, "not a spectrum of two known maps"),
        ({"covmat_scale": -1}, "not positive definite"),
        ({"bin_window_files": "window1.txt"}, "expected %u"),
        ({"bin_window_fix_cl_file": "x"}, "not supported"),
        ({"bandpass[K95_B]": None}, r"does not set bandpass\[K95_B\]"),
        ({"map_fields": "E B E B E P"}, "lensing potential"),
        ({"map_names": "a " * 999}, "the limit is 200 maps"),
        ({"fpivot_dust": 353e9}, "Frequencies are in GHz"),
        ({"map_names": None}, "is no .dataset file"),
    ],
)
def test_a_faulty_dataset_is_refused_with_its_cause(tmp_path, keys, message):
    with pytest.raises(tc.InputError, match=message):
        read_dataset(write_dataset(tmp_path, **keys))


def test_slips_in_keys_do_not_pass_in_silence(tmp_path):
    path = write_dataset(tmp_path, **SMALL, name="ours", cl_hat_include_noise="T")
    with pytest.warns(InferenceWarning, match="Did you mean cl_hat_includes_noise") as caught:
        read_dataset(path)
    assert len(caught) == 1
    path = write_dataset(tmp_path)
    with pytest.raises(tc.InputError, match="Did you mean 'use_max'"):
        read_dataset(path, overrides={"use_mx": 2})
    path.write_text(path.read_text() + "use_max: 2")
    with pytest.raises(tc.InputError, match="expected 'use_max = 2'"):
        read_dataset(path)


def test_a_missing_bin_is_not_read_as_zero(tmp_path):
    path, table = write_dataset(tmp_path), tmp_path / "observed.txt"
    lines = table.read_text().splitlines(keepends=True)
    table.write_text("".join(lines[:2] + lines[3:]))
    with pytest.raises(tc.InputError, match="no row that starts with 2"):
        read_dataset(path)


def test_a_misnamed_cross_spectrum_is_not_read_as_zero(tmp_path):
    path, table = write_dataset(tmp_path), tmp_path / "observed.txt"
    table.write_text(table.read_text().replace("K95_BxK150_B", "K95_B*K150_B"))
    with pytest.raises(tc.InputError, match="no column for K95_BxK150_B"):
        read_dataset(path)


def test_windows_that_are_cut_off_give_a_warning(tmp_path):
    with pytest.warns(InferenceWarning, match="outside cl_lmin to cl_lmax"):
        read_dataset(write_dataset(tmp_path, cl_lmax=200))


@pytest.mark.slow
@pytest.mark.parametrize("maps", ["B2K_B P217_B P353_B", "B2K_E B2K_B P143_B P353_E P353_B"])
def test_bkplanck_matches_cobaya(maps):
    keys = {"maps_use": maps, "use_min": 1, "use_max": 5}
    ours, theirs = (
        read_dataset(bkplanck(), overrides=keys),
        cobaya_likelihood(bkplanck(), keys=keys),
    )
    for r, sync in ((0.0, 0.0), (0.05, 0.0), (0.2, 1e-4)):
        model = Sky(tc.Cosmology(), tc.PowerLaw(r), Foregrounds(BBdust=3.3, BBsync=sync))
        assert ours.chi2(model) == pytest.approx(cobaya_chi2(theirs, model, 600), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("r", "expected"), [(0.05, 41.24), (0.0, 44.24)])
def test_bkplanck_matches_cobaya_on_spectra_from_camb(r, expected):
    likelihood = read_dataset(bkplanck(), maps=["B2K_B", "P217_B", "P353_B"], bins=(1, 5))
    model = Sky(tc.Cosmology(), tc.PowerLaw(r), Foregrounds(BBdust=3.3))
    assert likelihood.chi2(model) == pytest.approx(expected, abs=0.02)
