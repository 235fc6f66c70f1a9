"""All that the scalar spectra of a sky depend on, by our flat names and by CAMB's keywords."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from tensorcl.history.recombination import helium_fraction
from tensorcl.parameters.base import Parameters, Scalar
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.kinds import FUNCTION, settings_of
from tensorcl.parameters.primordial import PowerLaw, Primordial
from tensorcl.parameters.scales import Scales

Settings: TypeAlias = Mapping[str, Any]  # numbers, and words for choices and for users' own parts

N_S = 0.9649  # Planck 2018 (arXiv:1807.06209, table 2)
PRIMORDIAL = {name: PowerLaw.DECLARED[name].default for name in ("A_s", "k_pivot")}

# What CAMB has beside the names that `Cosmology` declares for it.
_KEYWORDS = {
    "A_s": "As",
    "n_s": "ns",
    "k_pivot": "pivot_scalar",
    "reio_complete": "reion_redshift_complete",
    "reio_power": "reion_exp_power",
    "reio_smoothing": "reion_exp_smooth_width",
    "reio_fraction": "Reion.fraction",
} | {name: declared.camb for name, declared in Cosmology.DECLARED.items() if declared.camb}
# CAMB's defaults for these are not ours, and a user's own model may have none of them.
_ALWAYS_GIVEN = ("H0", "ombh2", "omch2", "tau_reio", "YHe")
# Settings that CAMB has at a few values only, so that they cannot vary.
_CHOICES: dict[str, dict[Any, dict[str, Any]]] = {
    "reio_model": {"tanh": {}, "exp": {"reionization_model": "ExpReionization"}},
    "N_massive": {count: {"num_massive_neutrinos": count} for count in (1, 2, 3)},
    "second_helium": {0: {"Reion.include_helium_fullreion": False}, 1: {}},
}


def scalar_settings(model: Any, primordial: Primordial, n_s: Scalar) -> dict[str, Any]:
    """The settings of a model and of the primordial scalar spectrum."""
    own: dict[str, Any] = primordial.values() if isinstance(primordial, Parameters) else {}
    amplitude = {name: own.get(name, default) for name, default in PRIMORDIAL.items()}
    return _model_settings(model) | amplitude | {"n_s": n_s}


def _model_settings(model: Any) -> dict[str, Any]:
    if isinstance(model, Scales):
        return (_model_settings(model.cosmology) if model.cosmology else {}) | model.values()
    numbers = model.values() if isinstance(model, Parameters) else {}
    if not isinstance(model, Cosmology):
        return {"your own model": FUNCTION} | numbers
    words = {name: word for name, word in settings_of(model).items() if isinstance(word, str)}
    return numbers | words


def default_settings() -> dict[str, Any]:
    """Those of the default sky, and the defaults that its choices leave idle."""
    defaults = {name: declared.default for name, declared in Cosmology.DECLARED.items()}
    given = {name: value for name, value in defaults.items() if value is not None}
    return given | PRIMORDIAL | {"n_s": N_S}


def at_pivot(settings: Settings, k_pivot: float) -> dict[str, Any]:
    """The same scalar spectrum, with A_s as its amplitude at another pivot."""
    A_s = settings["A_s"] * (k_pivot / settings["k_pivot"]) ** (settings["n_s"] - 1)
    return {**settings, "A_s": A_s, "k_pivot": k_pivot}


def camb_can_vary(name: str) -> bool:
    return name in _KEYWORDS and name != "k_pivot"


def within_camb(settings: Settings) -> dict[str, Any]:
    """The settings that CAMB can be given. It assumes the defaults for the others."""
    return {
        name: value if isinstance(value, str) else float(value)
        for name, value in settings.items()
        if name in _KEYWORDS or (name in _CHOICES and value in list(_CHOICES[name]))
    }


def camb_keywords(settings: Settings, varying: Collection[str] = ()) -> dict[str, Any]:
    """The arguments of `camb.set_params` for settings that are `within_camb`."""
    settings = {name: Cosmology.DECLARED[name].default for name in _ALWAYS_GIVEN} | dict(settings)
    keywords = {_KEYWORDS[name]: value for name, value in settings.items() if name in _KEYWORDS}
    for name in _CHOICES.keys() & settings.keys():
        keywords |= _CHOICES[name][settings[name]]
    if "reio_fraction" in settings:  # CAMB's counts the electrons of helium too
        keywords["Reion.fraction"] *= 1 + helium_fraction(Cosmology(YHe=settings["YHe"]))
    if settings.get("wa", 0) != 0 or "wa" in varying:  # a fluid cannot cross w = -1
        keywords["dark_energy_model"] = "ppf"
    return keywords
