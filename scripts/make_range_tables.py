"""Write CLASS's spectra at the ends of our ranges, and for its models of reionisation.

Usage: python -m scripts.make_range_tables [CASE ...]

They go in tests/reference/ranges.json. Each case takes up to two minutes on one core.
"""

import json
import sys

import numpy as np
from classy import Class

from benchmarks.common import REFERENCE
from benchmarks.peers import A_S, CLASS_SETTINGS

TARGET = REFERENCE / "ranges.json"
ELL = [2, 3, 4, 6, 8, 11, 15, 20, 27, 35, 50, 65, 80, 100, 125, 150, 175, 200, 240, 280, 330, 400]
R = 0.1

SETTINGS = CLASS_SETTINGS["finer"] | {
    "l_max_tensors": 450, "k_max_tau0_over_l_max": 6, "l_linstep": 12, "l_logstep": 1.04,
    "k_step_super": 0.0005, "q_linstep": 0.3, "q_logstep_spline": 25, "tensor_method": "exact",
    "reionization_z_start_max": 120, "recombination": "recfast",
}  # fmt: skip
PLANCK = {
    "H0": 67.36, "omega_b": 0.02237, "omega_cdm": 0.12, "YHe": 0.2454, "N_ur": 3.044,
    "A_s": A_S, "r": R, "n_t": 0, "alpha_t": 0, "modes": "t", "output": "tCl pCl",
}  # fmt: skip
TEMPERATURE = (4 / 11) ** (1 / 3) * (3.044 / 3) ** 0.25  # of a massive neutrino, over TCMB


def listed(values: list[float]) -> str:
    return ",".join(map(str, values))


def massive(*masses: float) -> tuple[dict, dict]:
    ours = {"mnu": sum(masses), "N_massive": sum(masses) ** 2 / sum(m**2 for m in masses)}
    theirs = {"N_ncdm": len(masses), "m_ncdm": listed(list(masses))}
    theirs |= {"T_ncdm": listed(len(masses) * [TEMPERATURE]), "N_ur": 3.044 * (1 - len(masses) / 3)}
    return ours, theirs


def by_nodes(model: str, kind: str, stem: str, z: list, x_e: list) -> tuple[dict, dict]:
    ours = {"reio_model": model, "reio_z": z, "reio_xe": x_e}
    theirs = {f"{stem}_num": len(z), f"{stem}_z": listed(z), f"{stem}_xe": listed(x_e)}
    if width := {"bins": "binned_reio_step_sharpness", "steps": "many_tanh_width"}.get(model):
        ours["reio_width"] = theirs[width] = 0.3
    return ours, theirs | {"reio_parametrization": kind}


# Our parameters beside mnu = 0, and CLASS's. Unless it is given by nodes, reionisation is stated by
# its redshift, since CLASS's tau_reio includes residual electrons and ours does not.
# TCMB is not varied: CLASS leaves Saha equilibrium at a fixed redshift, which is too late at 2.4 K.
CASES = {
    "one of 1 eV": massive(1.0),
    "three unequal": massive(0.1, 0.3, 0.6),
    "early": ({"z_reio": 49.5}, {}),
    "wide, no neutrinos": (
        {"reio_width": 2.5, "reio_exponent": 2.0, "Neff": 0.0},
        {"reionization_width": 2.5, "reionization_exponent": 2, "N_ur": 1e-8},
    ),
    "narrow, many neutrinos": (
        {"z_reio": 15.0, "reio_width": 0.1, "Neff": 10.0},
        {"reionization_width": 0.1, "N_ur": 10},
    ),
    "two fluids": (
        {"N_dark": 2.0, "w0": -0.6, "wa": 0.3, "Omega_fld": 0.3},
        {"N_idr": 2, "idr_nature": "fluid", "w0_fld": -0.6, "wa_fld": 0.3, "Omega_fld": 0.3},
    ),
    "bins": by_nodes("bins", "reio_bins_tanh", "binned_reio", [8, 10, 12], [0.8, 0.2, 0.1]),
    "steps": by_nodes("steps", "reio_many_tanh", "many_tanh", [3.5, 7, 25], [1.16, 1.08, 0.2]),
    "table": by_nodes("table", "reio_inter", "reio_inter", [0, 6, 6.5, 30], [1.1, 1.1, 0.2, 0]),
}


def entry(ours: dict, theirs: dict) -> dict:
    ours = {"mnu": 0.0} | ({} if "reio_model" in ours else {"z_reio": 7.7}) | ours
    solver = Class()
    solver.set(PLANCK | SETTINGS | theirs | {k: ours[k] for k in ours.keys() & {"z_reio"}})
    solver.compute()
    if fluid := ours.pop("Omega_fld", 0):
        ours["fluid_fraction"] = fluid / (fluid + solver.Omega_Lambda())
    age = solver.get_current_derived_parameters(["conformal_age"])["conformal_age"]
    cl, ell = solver.raw_cl(max(ELL)), np.array(ELL)
    unit = ell * (ell + 1) / (2 * np.pi) * (1e6 * solver.T_cmb()) ** 2
    spectra = {x: [float(f"{d:.6e}") for d in unit * cl[x][ell]] for x in ("tt", "ee", "bb", "te")}
    return {"cosmology": ours, "r": R, "tau_0": age, "ell": ELL, **spectra}


if __name__ == "__main__":
    entries = json.loads(TARGET.read_text()) if TARGET.exists() else {}
    for name in sys.argv[1:] or CASES:
        entries[name] = entry(*CASES[name])
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n")
