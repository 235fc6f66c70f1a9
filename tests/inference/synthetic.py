"""Small made-up data sets in the .dataset format, and Cobaya's reading of them."""

import itertools
import os
from pathlib import Path

import numpy as np
from cobaya.likelihoods.bicep_keck_2018 import bicep_keck_2018

import tensorcl as tc
from tensorcl.inference import Foregrounds, Sky
from tensorcl.inference.sky.scalars import template

START = Path.cwd()  # some tests change the working directory
LMAX, BINS = 300, 4
BANDS = {"K95": 95.0, "K150": 150.0, "P353": 353.0}
MAPS = [f"{band}_{field}" for band in BANDS for field in "EB"]
PAIRS = list(itertools.combinations_with_replacement(range(len(MAPS)), 2))
SPECTRA = [f"{MAPS[i]}x{MAPS[j]}" for i, j in PAIRS]
# Tests that fit r and dust to this share their compiled programs.
SMALL = {"like_approx": "gaussian", "maps_use": "K150_B P353_B"}
GALAXY = Foregrounds(BBdust=4.0, BBsync=1.5, BBdustsynccorr=0.2, EEtoBB_sync=3.0)


def sky(r=0.05, foregrounds=GALAXY, **changes):
    """With LMAX, this shares one compiled transfer between all the tests."""
    return Sky(tc.Cosmology(), tc.PowerLaw(r=r), foregrounds, precision="fast").replace(**changes)


def bkplanck():
    assert "TENSORCL_BKPLANCK" in os.environ, "Set TENSORCL_BKPLANCK to the BKPlanck folder."
    return START / os.environ["TENSORCL_BKPLANCK"] / "BKPlanck_detset_comb_dust.dataset"


def write_dataset(folder, **changes):
    """Write the files, and return the path of the .dataset. A value of None leaves a key out."""
    rng = np.random.default_rng(1)
    i, j = np.transpose(PAIRS)
    size = np.array([0.8, 0.12, 0.8, 0.12, 4.0, 3.0])

    def save(name, first_column, rows, header=""):
        np.savetxt(folder / name, np.column_stack([first_column, rows]), "%.10g", header=header)
        return name

    def matrices(name, level, modes):
        draws = size[:, None] * rng.standard_normal((BINS, len(MAPS), modes))
        rows = (level * draws @ draws.mT / modes)[:, i, j]
        return save(name, 1 + np.arange(BINS), rows, " ".join(["bin", *SPECTRA]))

    # Besides its own window, the BB of one map gets some of the EE of another.
    ell = np.arange(2, LMAX + 1)
    for stem, strength in (("window", 1.0), ("linear", 0.02)):
        for b in range(BINS):
            window = np.exp(-(((ell - 50 - 55 * b) / 20) ** 2))
            gains = np.append(rng.uniform(0.9, 1.1, len(PAIRS)), 0.003)
            save(f"{stem}{b + 1}.txt", ell, strength * np.outer(window / window.sum(), gains))
    order = " ".join(SPECTRA)
    sources, targets = f"{order} K150_ExK150_E", f"{order} K95_BxK95_B"

    shuffled = rng.permutation(len(PAIRS))
    error = 0.25 * np.tile((size[i] * size[j])[shuffled], BINS)
    draws = error[:, None] * rng.standard_normal((len(error), 4 * len(error)))
    np.savetxt(folder / "covariance.txt", draws @ draws.T / draws.shape[1])

    keys = {
        "like_approx": "HL",
        "map_names": " ".join(MAPS),
        "map_fields": " ".join(name[-1] for name in MAPS),
        "binned": "T",
        "nbins": BINS,
        "cl_lmin": 2,
        "cl_lmax": LMAX,
        "cl_hat_file": matrices("observed.txt", 1.0, 30),
        "cl_hat_includes_noise": "F",
        "cl_noise_file": matrices("noise.txt", 0.3, 200),
        "cl_noise_order": order,
        "cl_fiducial_file": matrices("fiducial.txt", 1.0, 200),
        "cl_fiducial_order": order,
        "cl_fiducial_includes_noise": "F",
        "covmat_fiducial": "covariance.txt",
        "covmat_cl": " ".join(SPECTRA[index] for index in shuffled),
        "covmat_scale": 1.3,
        "bin_window_files": "window%u.txt",
        "bin_window_in_order": sources,
        "bin_window_out_order": targets,
        "linear_correction_fiducial_file": matrices("correction.txt", 0.005, 200),
        "linear_correction_bin_window_files": "linear%u.txt",
        "linear_correction_bin_window_in_order": sources,
        "linear_correction_bin_window_out_order": targets,
        "aberration_coeff": -0.002,
        "nuisance_params": "nuisance.paramnames",
        "calibration_paramname": "calibration",
        "fpivot_dust": 340.0,
        "fpivot_sync": 30.0,
        "fpivot_dust_decorr(1)": 210.0,
        "fpivot_dust_decorr(2)": 340.0,
        "fpivot_sync_decorr(1)": 25.0,
        "fpivot_sync_decorr(2)": 40.0,
    }
    (folder / "nuisance.paramnames").write_text("calibration y\n")
    for band, centre in BANDS.items():
        nu = centre * np.geomspace(0.8, 1.2, 15)
        name = save(f"{band}.txt", nu, rng.uniform(0.5, 1.0, len(nu)))
        keys |= {f"bandpass[{band}_{field}]": name for field in "EB"}
    lines = [f"{key} = {value}\n" for key, value in (keys | changes).items() if value is not None]
    (folder / "test.dataset").write_text("".join(lines))
    return folder / "test.dataset"


class BicepKeck(bicep_keck_2018):
    install_options = {}  # noqa: RUF012


def cobaya_likelihood(path, kind=BicepKeck, keys=None, **options):
    return kind({"dataset_file": str(path), "dataset_params": keys or {}, **options})


def scalar_dl(lmax):
    ell = np.arange(lmax + 1)
    columns = template()[: lmax + 1].T * ell * (ell + 1) / (2 * np.pi)
    return dict(zip(("tt", "ee", "bb", "te"), columns, strict=True))


def cobaya_chi2(likelihood, model, lmax=LMAX):
    """Cobaya's chi^2 for our tensors plus the template."""
    tensors = tc.spectra(model.model, model.primordial, lmax, model.precision).dl()
    dl = scalar_dl(lmax)
    dl["bb"] *= model.foregrounds.A_lens
    dl = {name: x + np.asarray(getattr(tensors, name)) for name, x in dl.items()}
    return -2 * likelihood.log_likelihood(dl, **model.foregrounds.values())
