"""A `camb.CAMBparams` object as the keys of a CAMB file. CAMB itself is never imported."""

import math
from typing import Any

from tensorcl.errors import InputError
from tensorcl.io.formats.native import CONSISTENT
from tensorcl.parameters.primordial import SlowRoll

_SUPPORTED = {
    "DarkEnergy": ("DarkEnergyFluid", "DarkEnergyPPF"),
    "Reion": ("TanhReionization", "ExpReionization"),
    "InitPower": ("InitialPowerLaw",),
}
_PARAMETERIZATIONS = ("tensor_param_indeptilt", "tensor_param_rpivot", "tensor_param_AT")
_EXPONENTIAL = ("reion_redshift_complete", "reion_exp_power", "reion_exp_smooth_width")
_RECFAST = ("RECFAST_fudge_He", "RECFAST_Hswitch", *(f"{x}Gauss{n}" for x in "Azw" for n in "12"))


def camb_keys(params: Any) -> dict[str, Any]:
    keys = cosmology_keys(params)
    _require_supported(params, "InitPower")
    keys |= {"get_tensor_cls": params.WantTensors, "l_max_tensor": params.max_l_tensor}
    return keys | _primordial(params.InitPower)


def _require_supported(params: Any, part: str) -> None:
    if not hasattr(params, part):
        raise InputError(f"Expected a camb.CAMBparams object, not {type(params).__name__}.")
    if (kind := type(getattr(params, part)).__name__) not in _SUPPORTED[part]:
        raise InputError(f"tensorcl has no {kind}. {part} must be {' or '.join(_SUPPORTED[part])}.")


def cosmology_keys(params: Any) -> dict[str, Any]:
    _require_supported(params, "DarkEnergy")
    _require_supported(params, "Reion")
    states = params.nu_mass_eigenstates
    counts = list(params.nu_mass_numbers)[:states]
    return {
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
        **_reionisation(params.Reion),
    }


def _recombination(model: Any) -> dict[str, Any]:
    if type(model).__name__ != "Recfast":
        return {"recombination_model": type(model).__name__}
    keys = {key: getattr(model, key) for key in _RECFAST if hasattr(model, key)}
    return keys | {"RECFAST_H_fudge": model.RECFAST_fudge}


def _reionisation(model: Any) -> dict[str, Any]:
    keys = {
        "reionization": model.Reionization,
        "re_use_optical_depth": model.use_optical_depth,
        "re_optical_depth": model.optical_depth,
        "re_redshift": model.redshift,
        "re_ionization_frac": model.fraction,
        "include_helium_fullreion": model.include_helium_fullreion,
        "re_helium_redshift": model.helium_redshift,
        "re_helium_delta_redshift": model.helium_delta_redshift,
        "re_helium_redshiftstart": model.helium_redshiftstart,
    }
    if type(model).__name__ == "ExpReionization":
        return keys | {key: getattr(model, key) for key in _EXPONENTIAL}
    return keys | {"re_delta_redshift": model.delta_redshift}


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
    if _follows_r(power):
        keys |= {"tensor_spectral_index": CONSISTENT, "tensor_nrun": 0.0}
    return keys


def _follows_r(power: Any) -> bool:
    """Whether the tilt is what nt=None, the default, gives. The object keeps only the numbers."""
    if power.tensor_parameterization != "tensor_param_rpivot":
        return False
    try:
        slow_roll = SlowRoll(power.r, n_s=power.ns)
    except InputError:
        return False
    return math.isclose(power.nt, slow_roll.n_T) and math.isclose(power.ntrun, slow_roll.alpha_T)
