"""The reference cosmologies, and how spectra are compared."""

import json
from pathlib import Path

import numpy as np
from scipy.stats import qmc

import tensorcl as tc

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


# The box in which sweeps look: far wider than any data allow, and narrower than what is supported.
USUAL_RANGES = {
    "H0": (45, 100), "ombh2": (0.009, 0.045), "omch2": (0.04, 0.32), "tau_reio": (0.01, 0.16),
    "mnu": (0, 0.35), "Neff": (0.9, 6.5), "YHe": (0.15, 0.35), "TCMB": (2.6, 2.85),
    "w0": (-2, -0.5), "wa": (-3, 2),
}  # fmt: skip


def hypercube(count, seed):
    """Models and spectra over the usual ranges, with |n_T| <= 1.

    Dark energy keeps w <= -0.5: above that, some models are refused.
    """
    ranges = USUAL_RANGES | {"n_T": (-1, 1)}
    low, high = np.array(list(ranges.values())).T
    for row in qmc.scale(qmc.LatinHypercube(len(ranges), seed=seed).random(count), low, high):
        values = dict(zip(ranges, row, strict=True))
        primordial = tc.PowerLaw(r=0.1, n_T=values.pop("n_T"))
        yield tc.Cosmology(**values | {"wa": min(values["wa"], -0.5 - values["w0"])}), primordial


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
