"""The reference cosmologies, and how spectra are compared."""

import json
from pathlib import Path

import numpy as np

import tensorcl as tc
from benchmarks.common import USUAL_RANGES as USUAL_RANGES
from benchmarks.common import hypercube as hypercube

FOLDER = Path(__file__).parent / "reference"
CASES = json.loads((FOLDER / "cases.json").read_text())
TT, EE, BB, TE = range(4)


def setup(name):
    values = dict(CASES[name])
    primordial = tc.PowerLaw(r=values.pop("r"), n_T=values.pop("n_T"))
    return tc.Cosmology(**values), primordial


PAPER = setup("paper")[0]


def table(spectra):
    """TT, EE, BB and TE as l(l+1)C_l/2pi, indexed by l."""
    dl = spectra.dl()
    return np.array([dl.tt, dl.ee, dl.bb, dl.te])


def reference(name, code):
    return np.pad(np.loadtxt(FOLDER / f"{name}.{code}.txt")[:, 1:].T, ((0, 0), (2, 0)))


def scale(truth):
    """What errors are relative to: each spectrum itself, but sqrt(TT EE) for TE."""
    size = np.abs([truth[TT], truth[EE], truth[BB], np.sqrt(truth[TT] * truth[EE])])
    size[:, :2] = 1
    return size


def errors(found, truth):
    return np.abs(found - truth) / scale(truth)


def camb_parameters(cosmology, lmax=1000, boost=1):
    import camb

    c, p = cosmology, camb.CAMBparams()
    p.set_cosmology(
        H0=c.H0, ombh2=c.ombh2, omch2=c.omch2, mnu=c.mnu, nnu=c.Neff, YHe=c.YHe, TCMB=c.TCMB,
        num_massive_neutrinos=int(c.N_massive * (c.mnu > 0)), tau=c.tau_reio or None,
    )  # fmt: skip
    p.Reion.Reionization = c.tau_reio > 0
    p.set_dark_energy(w=c.w0, wa=c.wa, dark_energy_model="ppf")
    p.WantScalars, p.WantTensors, p.DoLensing = False, True, False
    p.max_l = p.max_l_tensor = lmax
    p.max_eta_k = p.max_eta_k_tensor = 3000 + 2 * lmax
    return p.set_accuracy(AccuracyBoost=boost, lAccuracyBoost=boost, lSampleBoost=boost)
