"""CAMB and CLASS, tensors only, from their defaults to the settings of `tests/reference`.

Each function returns TT, EE, BB and TE as l(l+1)C_l/2pi in muK^2, indexed by l.

The "tuned" settings come from a search, one setting at a time, for the quickest run that keeps BB
of Planck 2018 within 0.3% to l = 600. They are not meant for other spectra or cosmologies.
"""

import numpy as np

A_S = 2.1e-9

CAMB_SETTINGS = {
    "default": {},
    "more l": {"l_samples": 2},
    **{
        f"more l and k, boost {x}": {"l_samples": 2, "k_tau0": 3500, "boost": x}
        for x in (1, 1.1, 1.2)
    },
    "boosts of 2": {"l_samples": 2, "k_tau0": 3500, "boost": 2, "l_boost": 2},
    "tuned, main settings": {"l_samples": 1.7, "k_tau0": 3300, "boost": 1.065},
    "tuned, all settings": {
        "l_samples": 1.75,
        "k_tau0": 3300,
        "separate_boosts": {
            "TimeStepBoost": 0.25,
            "BackgroundTimeStepBoost": 0.5,
            "SourcekAccuracyBoost": 1.1,
            "IntkAccuracyBoost": 0.7,
            "BessIntBoost": 0.5,
        },
    },
    "converged": {"lmax": 1500, "k_tau0": 12000, "boost": 4, "l_boost": 4, "l_samples": 50},
}

# Each rung of CLASS's ladder adds to the last.
_MORE_MOMENTS = {
    "k_max_tau0_over_l_max": 3.5,
    "l_linstep": 20,
    "l_logstep": 1.06,
    "l_max_g_ten": 14,
    "l_max_pol_g_ten": 14,
    "neglect_CMB_sources_below_visibility": 1e-30,
    **{f"transfer_neglect_delta_k_T_{kind}": 100 for kind in ("t2", "e", "b")},
}
_FEWER_SHORTCUTS = _MORE_MOMENTS | {
    "radiation_streaming_trigger_tau_over_tau_k": 240,
    "tight_coupling_trigger_tau_c_over_tau_h": 0.005,
}
_FINER = _FEWER_SHORTCUTS | {"k_step_sub": 0.025, "perturbations_sampling_stepsize": 0.05}
_CONVERGED = _FINER | {
    "l_max_tensors": 1500,
    "k_max_tau0_over_l_max": 6,
    "l_max_g_ten": 25,
    "l_max_pol_g_ten": 25,
    "l_max_ur": 25,
    "l_linstep": 8,
    "l_logstep": 1.03,
    "k_step_sub": 0.015,
    "k_step_super": 0.0002,
    "q_linstep": 0.2,
    "q_logstep_spline": 20,
    "perturbations_sampling_stepsize": 0.02,
    "tol_perturbations_integration": 1e-7,
    "hyper_sampling_flat": 12,
    "tight_coupling_trigger_tau_c_over_tau_k": 0.004,
}
_TUNED = _FEWER_SHORTCUTS | {
    "l_linstep": 28,
    "l_logstep": 1.12,
    "l_max_ur": 8,
    "k_step_super": 0.004,
    "neglect_CMB_sources_below_visibility": 1e-5,
    "radiation_streaming_trigger_tau_over_tau_k": 100,
    "perturbations_sampling_stepsize": 0.2,
    "tol_perturbations_integration": 1e-3,
    "evolver": 0,
    "background_Nloga": 1000,
    "thermo_Nz_lin": 5000,
    "thermo_Nz_log": 1000,
    "tol_thermo_integration": 1e-4,
    "tol_background_integration": 1e-7,
}
CLASS_SETTINGS = {
    "default": {},
    "more moments": _MORE_MOMENTS,
    "fewer shortcuts": _FEWER_SHORTCUTS,
    "finer": _FINER,
    "tuned, all settings": _TUNED,
    "converged": _CONVERGED,
}


def camb_spectra(case: dict, settings: dict, lmax: int = 1000) -> np.ndarray:
    import camb

    p = camb.CAMBparams(WantScalars=False, WantTensors=True, DoLensing=False)
    p.set_cosmology(
        **{name: case[name] for name in ("H0", "ombh2", "omch2", "mnu", "YHe", "TCMB")},
        nnu=case["Neff"],
        num_massive_neutrinos=int(case["mnu"] > 0),
        tau=case["tau_reio"] or None,
    )
    p.Reion.Reionization = case["tau_reio"] > 0
    if (case["w0"], case["wa"]) != (-1, 0):
        p.set_dark_energy(w=case["w0"], wa=case["wa"], dark_energy_model="ppf")
    p.InitPower.set_params(As=A_S, r=case["r"], nt=case["n_T"], ntrun=0)
    p.max_l = p.max_l_tensor = settings.get("lmax", lmax)
    p.max_eta_k = p.max_eta_k_tensor = settings.get("k_tau0", 2 * lmax)
    p.set_accuracy(
        AccuracyBoost=settings.get("boost", 1),
        lAccuracyBoost=settings.get("l_boost", 1),
        lSampleBoost=settings.get("l_samples", 1),
    )
    for name, value in settings.get("separate_boosts", {}).items():
        setattr(p.Accuracy, name, value)
    return camb.get_results(p).get_tensor_cls(lmax, CMB_unit="muK").T


def class_spectra(case: dict, settings: dict, lmax: int = 1000) -> np.ndarray:
    from classy import Class

    names = {"H0": "H0", "omega_b": "ombh2", "omega_cdm": "omch2", "YHe": "YHe", "T_cmb": "TCMB"}
    p = {theirs: case[ours] for theirs, ours in names.items()}
    p |= {"A_s": A_S, "r": case["r"], "n_t": case["n_T"], "alpha_t": 0, "N_ur": case["Neff"]}
    p |= {"modes": "t", "output": "tCl pCl", "recombination": "recfast", "l_max_tensors": lmax}
    p |= (
        {"tau_reio": case["tau_reio"]}
        if case["tau_reio"]
        else {"reio_parametrization": "reio_none"}
    )
    if case["mnu"]:
        p |= {"N_ncdm": 1, "m_ncdm": case["mnu"], "N_ur": case["Neff"] - 1.0132}
    if (case["w0"], case["wa"]) != (-1, 0):
        p |= {"Omega_Lambda": 0, "w0_fld": case["w0"], "wa_fld": case["wa"]}
    solver = Class()
    solver.set(p | settings)
    solver.compute()
    cl = solver.raw_cl(lmax)
    solver.struct_cleanup()
    unit = cl["ell"] * (cl["ell"] + 1) / (2 * np.pi) * (1e6 * case["TCMB"]) ** 2
    return unit * np.array([cl[name] for name in ("tt", "ee", "bb", "te")])
