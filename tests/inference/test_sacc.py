"""Files written by the sacc library, with bandpowers from a plain sum over bands and multipoles."""

import itertools

import numpy as np
import pytest
import sacc
from inference.synthetic import LMAX, sky
from scipy import constants

import tensorcl as tc
from tensorcl import inference as ti
from tensorcl.io.sacc import read_sacc

ELL = np.arange(LMAX + 1)
TO_DL = ELL * (ELL + 1) / (2 * np.pi)
CENTRES = np.array([50.0, 110, 170, 230])
BANDS = {"band1": np.linspace(80, 110, 7), "band2": np.linspace(250, 310, 7)}
MAPS = list(itertools.product(BANDS, "eb"))
TRUTH = sky(0.05, ti.Foregrounds(BBdust=4.0))


def true_cl(first, second):
    """CMB and dust. As in the Simons Observatory's code, bands weight nu^2 times RJ temperature."""

    def cmb(nu):
        x = constants.h * nu * 1e9 / constants.k / 2.7255
        return np.exp(x) * (x / np.expm1(x)) ** 2

    def dust(nu):
        return nu**2.59 / np.expm1(constants.h * nu * 1e9 / constants.k / 19.6)

    def scaling(nu):
        return (nu**2 @ dust(nu)) / (nu**2 @ cmb(nu)) / (dust(353) / cmb(353))

    if first[1] != second[1]:
        return np.zeros(LMAX + 1)
    field = "eb".index(first[1])
    dl = np.array(ti.Maps("EB").spectra(TRUTH, LMAX))[:, field, field]
    amplitude = (8, 4)[field] * scaling(BANDS[first[0]]) * scaling(BANDS[second[0]])
    return np.append([0, 0], (dl[2:] + amplitude * (ELL[2:] / 80) ** -0.42) / TO_DL[2:])


def write(path, cl=true_cl, factor=TO_DL, unit="uK_CMB", windows=True, errors=True, skip=()):
    """Returns the data vector, and which of its entries are BB."""
    weight = np.exp(-(((ELL[:, None] - CENTRES) / 20) ** 2))
    weight *= factor[:, None] / weight.sum(axis=0)
    file, window = sacc.Sacc(), sacc.BandpowerWindow(ELL, weight) if windows else None
    for name, nu in BANDS.items():
        shape = {"nu": nu, "bandpass": np.ones(7), "ell": ELL, "beam": np.ones(LMAX + 1)}
        file.add_tracer("NuMap", name, quantity="cmb_polarization", spin=2, map_unit=unit, **shape)
    for a, b in itertools.combinations_with_replacement(MAPS, 2):
        if (a[0], b[0]) not in skip:
            file.add_ell_cl(
                f"cl_{a[1]}{b[1]}", a[0], b[0], CENTRES, cl(a, b) @ weight, window=window
            )
    if errors:
        draws = np.random.default_rng(0).normal(size=(len(file.mean), 200))
        file.add_covariance(np.cov(draws) * np.mean(file.mean) ** 2)
    (file.save_hdf5 if path.suffix == ".hdf5" else file.save_fits)(str(path))
    return file


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dl.fits", {}),
        ("cl.hdf5", {"factor": np.ones(LMAX + 1)}),
        ("kelvin.fits", {"unit": "K_CMB", "cl": lambda a, b: 1e-12 * true_cl(a, b)}),
    ],
)
def test_chi2_is_that_of_the_files_own_vector_and_covariance(tmp_path, name, options):
    file = write(tmp_path / name, **options)
    data = read_sacc(tmp_path / name, bins=(2, 4))
    assert data.maps.names == ("band1_B", "band2_B")
    np.testing.assert_allclose(data.predict(TRUTH), data.observed, rtol=1e-9)

    rows = file.indices("cl_bb", ell__gt=100)
    expected = file.mean[rows] @ np.linalg.solve(
        file.covariance.dense[np.ix_(rows, rows)], file.mean[rows]
    )
    assert data.chi2(TRUTH.replace(r=0, A_lens=0, BBdust=0)) == pytest.approx(expected)


def test_e_modes_in_any_order_and_windows_on_dl(tmp_path):
    write(tmp_path / "a.fits", lambda a, b: TO_DL * true_cl(a, b), np.ones(LMAX + 1))
    data = read_sacc(tmp_path / "a.fits", maps=["band2_B", "band1_E", "band2_E"], windows_on="dl")
    assert len(data.pairs) == 6
    np.testing.assert_allclose(data.predict(TRUTH), data.observed, rtol=1e-9)


@pytest.mark.slow
def test_noise_and_fiducial_give_hamimeche_lewis(tmp_path):
    write(tmp_path / "data.fits")
    write(tmp_path / "noise.fits", lambda a, b: np.full(LMAX + 1, 1e-5 * (a == b)), errors=False)
    files = {"noise": tmp_path / "noise.fits", "fiducial": tmp_path / "data.fits"}
    data = read_sacc(tmp_path / "data.fits", **files)
    assert isinstance(data, ti.HamimecheLewis)
    np.testing.assert_allclose(data.noise[:, 1, 1], 1e-5 * TO_DL[CENTRES.astype(int)], rtol=0.1)
    # Near the fiducial, the transformation is the identity.
    near = TRUTH.replace(r=0.0501)
    gaussian = read_sacc(tmp_path / "data.fits")
    np.testing.assert_allclose(data.chi2(near), gaussian.chi2(near), rtol=1e-3)


def test_a_missing_spectrum_is_left_out_of_a_gaussian_but_stops_hamimeche_lewis(tmp_path):
    write(path := tmp_path / "a.fits", skip=[("band1", "band2")])
    assert read_sacc(path).pairs == ((0, 0), (1, 1))
    with pytest.raises(tc.InputError, match="lacks the spectrum band2_B x band1_B"):
        read_sacc(path, noise=path, fiducial=path)


@pytest.mark.parametrize(
    ("written", "options", "message"),
    [
        ({"windows": False}, {}, "needs a BandpowerWindow"),
        ({"errors": False}, {}, "no covariance"),
        ({"unit": "uK_RJ"}, {}, "map_unit of band1_B is 'uK_RJ'"),
        ({}, {"maps": ["band1_b"]}, "Did you mean 'band1_B'"),
        ({}, {"bins": (1, 5)}, "last bin = 5 is outside"),
        ({}, {"noise": "a.fits"}, "both the noise and the fiducial"),
    ],
)
def test_bad_input(tmp_path, written, options, message):
    write(tmp_path / "a.fits", lambda a, b: np.ones(LMAX + 1), **written)
    with pytest.raises(tc.InputError, match=message):
        read_sacc(tmp_path / "a.fits", **options)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "a.fits").write_text("l BB\n")
    with pytest.raises(tc.InputError, match="cannot be read as a SACC file"):
        read_sacc(tmp_path / "a.fits")
