"""The keys that hi_class adds to CLASS's, for Horndeski gravity (arXiv:1605.06102)."""

import math
from typing import Any

from tensorcl.errors import InputError
from tensorcl.io.peers.dialect import Detail, Lacking, listed
from tensorcl.io.peers.settings import Settings
from tensorcl.parameters.propagation import Propagation

# What each model's alphas are proportional to, as `Propagation.evolution` calls it.
_MODELS = {
    "constant_alphas": "constant",
    "propto_omega": "omega_de",
    "propto_scale": "scale_factor",
}
_WITH_W0_WA = listed("[wowa w0wa cpl][ _w]")

KEYS = ("Omega_smg", "M2_tuning_smg", "M_pl_tuning_smg", "tuning_index_smg")
DETAILS = dict.fromkeys(
    ("gravity_model", "parameters_smg", "expansion_model", "expansion_smg"), Detail(("Omega_smg",))
)
LACKING = {"Omega_smg_debug": Lacking("modified gravity on an untuned expansion")}
HARMLESS = """
    # Scalar modes and their stability
    [cs2 D ct2 M2 kineticity quintessence_w]_safe_smg, skip_stability_tests_smg, min_a_pert_smg
    a_min_stability_test_smg, pert_ic_[tolerance ini_z_ref regulator]_smg, get_h_from_trace
    pert_[initial_conditions qs_ic_tolerance_test]_smg, use_pert_var_deltaphi_smg
    [method a_ini_test n_min n_max z_fd trigger_mass trigger_rad eps_s]_qs_smg
    tol_einstein00_reldev, einstein00_friction
    # Numerics, output, and details of the models that are refused
    hubble_[evolution friction], tuning_[dxdy_guess index_2]_smg, output_background_smg
    [M2 M_pl]_today_smg, [shooting_parameter param_shoot_M2 attractor_ic]_smg, gravity_submodel
    normalize_G_NR, log_10_param_alpha, use_phi_no_f, wede_Omega_e_regularizer_smg
    M2_tuning_smg, M_pl_tuning_smg, tuning_index_smg
"""


def is_on(settings: Settings) -> bool:
    return settings.number("Omega_smg", 0.0, report=False) != 0


def propagation(settings: Settings) -> dict[str, Any]:
    """The `propagation` of a run, if there is modified gravity.

    Of parameters_smg, kineticity and braiding act on scalars alone. The others are alpha_M, the
    excess c_T^2 - 1, and the first value of the squared Planck mass that divides the stress.
    """
    if not is_on(settings):
        return {}
    if not (model := settings.get("gravity_model")):
        raise settings.entry("Omega_smg").error("this modified gravity needs a gravity_model.")
    if model.text not in _MODELS:
        raise model.error(f"tensorcl has no such modified gravity. It reads {', '.join(_MODELS)}.")
    for key in ("M2_tuning_smg", "M_pl_tuning_smg"):
        if "y" in settings.word(key, "no"):
            raise settings.entry(key).error("tensorcl does not tune the Planck mass.")
    entry = settings.entry("parameters_smg")
    if len(entry.numbers()) != 5:
        raise entry.error("expected five numbers: alpha_K, alpha_B, alpha_M, alpha_T and M^2.")
    _, _, alpha_M, excess, M2_ini = entry.numbers()
    try:
        waves = Propagation(
            math.sqrt(max(1 + excess, 0)),
            alpha_M,
            evolution=_MODELS[model.text],  # type: ignore[arg-type]
            M2_ini=M2_ini if (alpha_M, M2_ini) != (0, 1) else None,
        )
    except InputError as error:
        raise entry.error(str(error)) from None
    return {"propagation": waves}


def dark_energy(settings: Settings) -> dict[str, float]:
    """w0 and wa of the scalar field. It must be all of the dark energy, as Omega_DE(a) is ours."""
    others = [settings.number(key, 0.0, report=False) for key in ("Omega_Lambda", "Omega_fld")]
    is_tuned = settings.number("tuning_index_smg", 0, report=False) == 0
    if settings.number("Omega_smg") > 0 or any(others) or not is_tuned:
        raise settings.entry("Omega_smg").error(
            "tensorcl reads modified gravity only as all of the dark energy. It needs "
            "Omega_smg = -1, Omega_Lambda = 0, Omega_fld = 0 and tuning_index_smg = 0."
        )
    model, values = settings.entry("expansion_model"), settings.get("expansion_smg")
    if model.text == "lcdm":  # its one number is a first guess of Omega_smg
        return {}
    if model.text not in _WITH_W0_WA:
        raise model.error("tensorcl has no such expansion in modified gravity. Use lcdm or wowa.")
    if values is None or len(values.numbers()) != 3:
        raise model.error("expansion_smg must have three numbers: Omega_smg, w0 and wa.")
    return dict(zip(("w0", "wa"), values.numbers()[1:], strict=True))
