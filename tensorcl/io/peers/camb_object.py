"""A `camb.CAMBparams` object as the keys of a CAMB file. CAMB itself is never imported."""

import math
from typing import Any

from tensorcl.errors import InputError
from tensorcl.io.formats.native import CONSISTENT
from tensorcl.parameters.primordial import SlowRoll

_SUPPORTED = {
    "DarkEnergy": ("DarkEnergyFluid", "DarkEnergyPPF"),
    "Reion": ("TanhReionization",),
    "InitPower": ("InitialPowerLaw",),
}
_PARAMETERIZATIONS = ("tensor_param_indeptilt", "tensor_param_rpivot", "tensor_param_AT")
_RECFAST = ("RECFAST_fudge_He", "RECFAST_Hswitch", *(f"{x}Gauss{n}" for x in "Azw" for n in "12"))


def camb_keys(params: Any) -> dict[str, Any]:
    if not all(hasattr(params, part) for part in _SUPPORTED):
        raise InputError(f"Expected a camb.CAMBparams object, not {type(params).__name__}.")
    for part, supported in _SUPPORTED.items():
        if (kind := type(getattr(params, part)).__name__) not in supported:
            raise InputError(f"tensorcl has no {kind}. {part} must be {' or '.join(supported)}.")
    states = params.nu_mass_eigenstates
    counts = list(params.nu_mass_numbers)[:states]
    return {
        "get_tensor_cls": params.WantTensors,
        "l_max_tensor": params.max_l_tensor,
        "hubble": params.H0,
        "ombh2": params.ombh2,
        "omch2": params.omch2,
        "omnuh2": params.omnuh2,
        "omk": params.omk,
        "temp_cmb": params.TCMB,
        "helium_fraction": params.YHe,
        "massless_neutrinos": params.num_nu_massless,
        "massive_neutrinos": counts if any(counts) else params.num_nu_massive,
        "nu_mass_eigenstates": states,
        "share_delta_neff": params.share_delta_neff,
        "nu_mass_degeneracies": list(params.nu_mass_degeneracies)[:states],
        "nu_mass_fractions": list(params.nu_mass_fractions)[:states],
        "w": params.DarkEnergy.w,
        "wa": params.DarkEnergy.wa,
        "use_tabulated_w": params.DarkEnergy.use_tabulated_w,
        **_recombination(params.Recomb),
        **_reionisation(params.Reion, params.YHe),
        **_primordial(params.InitPower),
    }


def _recombination(model: Any) -> dict[str, Any]:
    if type(model).__name__ != "Recfast":
        return {"recombination_model": type(model).__name__}
    keys = {key: getattr(model, key) for key in _RECFAST if hasattr(model, key)}
    return keys | {"RECFAST_H_fudge": model.RECFAST_fudge}


def _reionisation(model: Any, YHe: float) -> dict[str, Any]:
    # After a calculation CAMB has replaced the fraction -1 by the 1 + n_He/n_H that it stands for.
    complete = math.isclose(model.fraction, 1 + YHe / (3.9715 * (1 - YHe)), rel_tol=1e-4)
    return {
        "reionization": model.Reionization,
        "re_use_optical_depth": model.use_optical_depth,
        "re_optical_depth": model.optical_depth,
        "re_redshift": model.redshift,
        "re_delta_redshift": model.delta_redshift,
        "re_ionization_frac": -1 if complete else model.fraction,
        "include_helium_fullreion": model.include_helium_fullreion,
        "re_helium_redshift": model.helium_redshift,
        "re_helium_delta_redshift": model.helium_delta_redshift,
    }


def _primordial(power: Any) -> dict[str, Any]:
    keys = {
        "tensor_parameterization": _PARAMETERIZATIONS.index(power.tensor_parameterization) + 1,
        "pivot_scalar": power.pivot_scalar,
        "pivot_tensor": power.pivot_tensor,
        "scalar_amp": power.As,
        "scalar_spectral_index": power.ns,
        "scalar_nrun": power.nrun,
        "scalar_nrunrun": power.nrunrun,
        "initial_ratio": power.r,
        "tensor_amp": power.At,
        "tensor_spectral_index": power.nt,
        "tensor_nrun": power.ntrun,
    }
    # The object keeps only the numbers that nt=None gave. Recognise them, so that they follow r.
    if 0 < power.r <= 2 and 0.5 <= power.ns <= 1.5:
        slow_roll = SlowRoll(power.r, n_s=power.ns)
        if math.isclose(power.nt, slow_roll.n_T) and math.isclose(power.ntrun, slow_roll.alpha_T):
            keys |= {"tensor_spectral_index": CONSISTENT, "tensor_nrun": 0.0}
    return keys
