"""Write the lensed scalar spectra that ship in tensorcl/inference/. Needs CAMB.

Usage: python scripts/make_scalar_template.py
"""

from pathlib import Path

import camb
import numpy as np

import tensorcl as tc

TARGET = Path(__file__).parents[1] / "tensorcl" / "inference" / "sky" / "planck2018_lensed.txt"
LMAX = 3000
A_S, N_S = 2.1e-9, 0.9649


def lensed_spectra() -> np.ndarray:
    """D_l of TT, EE, BB and TE in muK^2, from l = 0, for the default `Cosmology`."""
    cosmology = tc.Cosmology().values()
    for ours, theirs in {"tau_reio": "tau", "Neff": "nnu", "w0": "w"}.items():
        cosmology[theirs] = cosmology.pop(ours)
    # Lensing moves E modes of high l into B modes of low l, so the run goes well beyond LMAX.
    parameters = camb.set_params(
        **cosmology, As=A_S, ns=N_S, lmax=2 * LMAX, lens_potential_accuracy=4
    )
    return camb.get_results(parameters).get_lensed_scalar_cls(LMAX, CMB_unit="muK")


if __name__ == "__main__":
    header = (
        f"Lensed scalar spectra of Planck 2018 (arXiv:1807.06209), from CAMB {camb.__version__}.\n"
        f"The default tensorcl.Cosmology, A_s = {A_S}, n_s = {N_S}. D_l in muK^2.\n"
        "l TT EE BB TE"
    )
    table = np.column_stack([np.arange(LMAX + 1), lensed_spectra()])
    np.savetxt(TARGET, table, fmt="%.6g", header=header)
