"""hi_class's files, against the spectra that it computed from them."""

from pathlib import Path

import numpy as np
import pytest

import tensorcl as tc
from tensorcl import io

REFERENCE = Path(__file__).parents[1] / "reference" / "hi_class"
HORNDESKI = {"modes": "s,t", "r": 0.1, "Omega_Lambda": 0, "Omega_fld": 0, "Omega_smg": -1}
HORNDESKI |= {"gravity_model": "propto_scale", "parameters_smg": "1., 0.3, 0.5, -0.19, 1.2"}
HORNDESKI |= {"expansion_model": "wowa", "expansion_smg": "0.5, -0.9, 0.1"}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["const_aM1", "const_aTm05", "omega_aM1_aTm05"])
def test_spectra_match_hi_class_run_on_the_same_file(model):
    dl = io.read_parameters(REFERENCE / f"{model}.ini", lmax=600).spectra().dl()
    _, tt, ee, bb, te = np.loadtxt(REFERENCE / f"{model}.txt", unpack=True)
    ours = np.array([dl.tt, dl.ee, dl.bb, dl.te])[:, 2:]
    error = np.abs(ours - [tt, ee, bb, te]) / [tt, ee, bb, np.sqrt(tt * ee)]
    assert (error.max(axis=1) < [0.005, 0.003, 0.003, 0.003]).all(), error.max(axis=1)


def test_the_alphas_and_the_expansion(tmp_path):
    run = io.from_class(HORNDESKI)
    assert run.propagation == tc.Propagation(0.9, 0.5, evolution="scale_factor", M2_ini=1.2)
    assert (run.model.w0, run.model.wa, run.model.fluid_fraction) == (-0.9, 0.1, 1)
    assert io.from_class(HORNDESKI, alpha_M=1).propagation == run.propagation.replace(alpha_M=1)
    io.write_parameters(tmp_path / "run.toml", run)
    assert io.read_parameters(tmp_path / "run.toml").propagation == run.propagation


def test_without_its_density_the_model_is_off():
    run = io.from_class({**HORNDESKI, "Omega_smg": 0, "Omega_fld": ""})
    assert run.propagation is None and "gravity_model" in run.notes[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gravity_model": "brans_dicke"}, "brans_dicke: tensorcl has no such modified gravity"),
        ({"gravity_model": "propto_omega_bh"}, "propto_omega_bh: tensorcl has no such"),
        ({"expansion_model": "wede"}, "wede: tensorcl has no such expansion"),
        ({"Omega_Lambda": 0.3}, "all of the dark energy"),
        ({"parameters_smg": "1, 0, 0, 0"}, "five numbers"),
        ({"parameters_smg": "1, 0, 0, -1, 1"}, "parameters_smg = .* c_T = 0 is outside"),
        ({"M2_tuning_smg": "yes"}, "does not tune"),
    ],
)
def test_other_models_are_refused_by_name(changes, message):
    with pytest.raises(tc.InputError, match=message):
        io.from_class(HORNDESKI | changes)
