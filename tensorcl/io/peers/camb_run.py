"""The run that a CAMB file describes. What it leaves out has the default of CAMB 2.0."""

import math
from typing import Any

from tensorcl.history.reionisation import depth_at_redshift
from tensorcl.history.relics import Species
from tensorcl.io.formats import native
from tensorcl.io.peers import conversions
from tensorcl.io.peers.settings import Settings
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw, SlowRoll
from tensorcl.parameters.run import Run

EXPANSION = ("hubble", "cosmomc_theta", "thetastar")
# Omega h^2, and the Omega that `use_physical = F` reads in its place.
DENSITIES = (("ombh2", "omega_baryon"), ("omch2", "omega_cdm"), ("omnuh2", "omega_neutrino"))
# The ranges that CAMB's own fits span, across each of which its spectra move by under 0.15%.
RECFAST = {
    "RECFAST_fudge": (1.135, 1.145),
    "RECFAST_H_fudge": (1.12, 1.13),
    "RECFAST_fudge_He": (0.84, 0.87),
    "AGauss1": (-0.145, -0.135),
    "AGauss2": (0.07, 0.08),
    "zGauss1": (7.27, 7.29),
    "zGauss2": (6.72, 6.78),
    "wGauss1": (0.16, 0.19),
    "wGauss2": (0.27, 0.34),
}
_EXPONENTIAL = {
    "reio_complete": "reion_redshift_complete",
    "reio_power": "reion_exp_power",
    "reio_smoothing": "reion_exp_smooth_width",
}
_SINCE_CAMB_1 = ("dark_energy_model", "recombination_model", "thetastar", "cosmomc_theta")

_NO_REIONISATION = 0.001  # CAMB's threshold, for the optical depth and for the redshift
_NO_MASS = 1e-7  # and that for omnuh2
_ROUNDING = 1e-4  # of a sum of fractions, or of a unit, that was typed
_FLAT = 2e-4  # a sum of Omegas that is this far from 1 moves the distances by 0.05%
_WHOLE_HELIUM_STEP = 2.5  # in widths; a start that early cuts off under 1% of the step
_INDEPENDENT, _AT_TENSOR_PIVOT, _BY_AMPLITUDE = 1, 2, 3  # values of tensor_parameterization


def translate(settings: Settings, fixed: dict[str, Any]) -> Run:
    if not settings.flag("get_tensor_cls", False):
        settings.note("Tensors are switched off for CAMB. They are computed as if they were on.")
    cosmology = cosmology_of(settings, fixed)
    scale = (1e6 * float(cosmology.TCMB)) ** 2
    if abs(settings.number("CMB_outputscale", scale, report=False) / scale - 1) > _ROUNDING:
        settings.note("CMB_outputscale is not applied: the spectra are in muK^2.")
    lmax = conversions.lmax(settings, "l_max_tensor", Run.lmax)
    if settings.origin == "object" and "l_max_tensor" not in settings.overridden:
        settings.note(
            f"The spectra end at CAMB's max_l_tensor = {lmax}, which its lmax does not set. For "
            "more, pass lmax here."
        )
    return Run(cosmology, _primordial(settings), lmax=lmax, neutrino_stress=_has_stress(settings))


def _is_before_camb_1(settings: Settings) -> bool:
    """Up to 2018 a file had to choose its kind of densities, and could not choose its models."""
    chooses_densities = not settings.written.isdisjoint(("use_physical", "omega_baryon"))
    return chooses_densities and settings.written.isdisjoint(_SINCE_CAMB_1)


def _has_stress(settings: Settings) -> bool:
    if settings.flag("do_tensor_neutrinos", True):
        return True
    if _is_before_camb_1(settings) and not settings.flag("high_accuracy_default", False):
        settings.note("do_tensor_neutrinos = F leaves out their stress, as it did before CAMB 1.0.")
        return False
    settings.note("do_tensor_neutrinos is ignored, as in CAMB. Use neutrino_stress=false.")
    return True


def cosmology_of(settings: Settings, fixed: dict[str, Any]) -> Cosmology:
    _note_recombination(settings)
    ombh2, omch2, omnuh2 = _densities(settings)
    Neff, species = _neutrinos(settings, omnuh2)
    values = {
        "ombh2": ombh2,
        "omch2": omch2,
        "Neff": Neff,
        "TCMB": settings.number("temp_cmb", 2.7255),
        "YHe": settings.number("helium_fraction", 0.24),
        "w0": settings.number("w", -1.0, report=False),
        "wa": settings.number("wa", 0.0, report=False),
    }
    background, reionisation = conversions.split_off_reionisation(fixed)
    cosmology = conversions.with_masses(settings, values | background, species)

    key, entry = settings.one_of(*EXPANSION)
    if entry is None or key == "hubble":
        cosmology = cosmology.replace(H0=settings.number("hubble"))
    else:
        angle: conversions.Angle = "cosmomc" if key == "cosmomc_theta" else "unit optical depth"
        at = cosmology.replace
        cosmology = conversions.solve_for_angle(lambda H0: at(H0=H0), angle, entry.number(), entry)
    return _reionised(settings, cosmology, reionisation)


def _densities(settings: Settings) -> list[float]:
    """Omega h^2 of baryons, dark matter and massive neutrinos. A file may hold both kinds."""
    has_only_fractions = "omega_baryon" in settings.written and "ombh2" not in settings.written
    is_physical = settings.flag("use_physical", not has_only_fractions)
    densities = []
    for physical, fraction in DENSITIES:
        default = 0.0 if physical == "omnuh2" else None
        if physical in settings.overridden or (is_physical and fraction not in settings.overridden):
            densities.append(settings.number(physical, default))
        else:
            h = settings.number("hubble") / 100
            densities.append(settings.number(fraction, default) * h**2)

    if is_physical or "omk" in settings.overridden:
        if settings.number("omk", 0.0, report=False):
            raise settings.entry("omk").error("tensorcl has no curvature. It needs omk = 0.")
    elif not settings.overridden.intersection(key for pair in DENSITIES for key in pair):
        matter = sum(densities) / (settings.number("hubble") / 100) ** 2
        if abs(1 - matter - settings.number("omega_lambda", 1 - matter)) > _FLAT:
            raise settings.entry("omega_lambda").error(
                f"tensorcl has no curvature. It needs omega_lambda = {1 - matter:.6g}."
            )
    return densities


def _neutrinos(settings: Settings, density: float) -> tuple[float, list[Species]]:
    """Neff, and the massive species."""
    counts = _counts(settings, density)
    if not sum(counts):
        if density > _NO_MASS:
            entry = settings.get("omnuh2") or settings.entry("omega_neutrino")
            raise entry.error("massive_neutrinos must be at least 1 for this.")
        return settings.number("massless_neutrinos", 3.044), []
    massless = settings.number("massless_neutrinos", round(3.044 - sum(counts), 3))
    if settings.flag("share_delta_neff", True):
        Neff = massless + sum(counts)
        each = Neff / (int(massless + _ROUNDING) + sum(counts))
        shares = [count * each for count in counts]
    else:
        shares = _each_state(settings, "nu_mass_degeneracies", len(counts))
        Neff = massless + sum(shares)
    fractions = _each_state(settings, "nu_mass_fractions", len(counts), 1.0)
    if abs(sum(fractions) - 1) > _ROUNDING:
        raise settings.entry("nu_mass_fractions").error("the fractions must add up to 1.")
    pairs = zip(shares, fractions, strict=True)
    return round(Neff, 12), [Species(n, density * fraction) for n, fraction in pairs if n > 0]


def _counts(settings: Settings, density: float) -> list[float]:
    """The number of massive neutrinos in each mass eigenstate."""
    states = int(settings.number("nu_mass_eigenstates", 1, report=False))
    if states < 1:
        return []
    given = settings.get("massive_neutrinos")
    if given and states > 1 and len(given.numbers()) == 1:  # until 2013 this was their total
        counts = _each_state(settings, "nu_mass_degeneracies", states)
        if abs(sum(counts) - given.number()) > _ROUNDING:
            raise given.error(f"expected {states} numbers, or the sum of nu_mass_degeneracies.")
        return counts
    return _each_state(settings, "massive_neutrinos", states, float(density > 0))


def _each_state(settings: Settings, key: str, states: int, one: float | None = None) -> list[float]:
    """A number for each mass eigenstate. `one` is the default if there is one state."""
    if states == 1 and not settings.has(key) and one is not None:
        return [one]
    entry = settings.entry(key)
    values = entry.numbers() if states > 1 or " " in entry.text else [entry.number()]
    if len(values) < states:
        raise entry.error(f"expected {states} numbers, one for each mass eigenstate.")
    return values[:states]


def _reionised(settings: Settings, cosmology: Cosmology, fixed: dict[str, Any]) -> Cosmology:
    if conversions.is_by_nodes(fixed):
        return cosmology.replace(**fixed)
    if not settings.flag("reionization", True):
        return cosmology.replace(tau_reio=0.0, **fixed)
    cosmology = cosmology.replace(**_shape(settings, cosmology)).replace(**fixed)
    by_depth = settings.flag("re_use_optical_depth", not settings.has("re_redshift"))
    value = settings.number("re_optical_depth" if by_depth else "re_redshift")
    if 0 <= value < _NO_REIONISATION:
        return cosmology.replace(tau_reio=0.0)
    return cosmology.replace(tau_reio=value if by_depth else depth_at_redshift(cosmology, value))


def _shape(settings: Settings, cosmology: Cosmology) -> dict[str, Any]:
    """All that CAMB says of reionisation but when it happens."""
    shape: dict[str, Any] = {}
    # No key names the model, but CAMB writes only the keys of the one in use.
    if settings.has(*_EXPONENTIAL.values()) and not settings.has("re_delta_redshift"):
        shape = {"reio_model": "exp"} | conversions.given(settings, _EXPONENTIAL)
        if settings.origin == "file":
            settings.note("Reionisation is taken to be CAMB's exponential model, by its keys.")
    else:
        shape = conversions.given(settings, {"reio_width": "re_delta_redshift"})

    x_e = settings.number("re_ionization_frac", -1, report=False)
    if x_e != -1:
        shape["reio_fraction"] = round(x_e / conversions.ionised(cosmology, helium_electrons=1), 6)
    if not settings.flag("include_helium_fullreion", True):
        return shape | {"second_helium": 0.0}
    usual_width = 0.5 if _is_before_camb_1(settings) else 0.4
    redshift = settings.number("re_helium_redshift", 3.5, report=False)
    width = settings.number("re_helium_delta_redshift", usual_width, report=False)
    start = settings.number("re_helium_redshiftstart", math.inf, report=False)
    if start < redshift + _WHOLE_HELIUM_STEP * width:
        settings.note(f"Helium takes its whole second step, which CAMB cuts off at z = {start:g}.")
    return shape | {"helium_redshift": redshift, "helium_width": width}


def _note_recombination(settings: Settings) -> None:
    if settings.word("recombination_model", "recfast") != "recfast":
        settings.note("Recombination is computed as in RECFAST, whatever recombination_model says.")
    for key, (low, high) in RECFAST.items():
        if (entry := settings.get(key)) and not low <= entry.number() <= high:
            raise entry.error(f"tensorcl has no modified recombination. It needs {low} to {high}.")


def _primordial(settings: Settings) -> PowerLaw | SlowRoll:
    """P_t, with A_s chosen so that r is CAMB's and the pivot is CAMB's tensor pivot."""
    pivot = settings.number("pivot_tensor", 0.05)
    usual = _INDEPENDENT if _is_before_camb_1(settings) else _AT_TENSOR_PIVOT
    kind = settings.number("tensor_parameterization", usual, report=False)
    A_s = settings.number("scalar_amp", 1.0)
    if kind not in (_INDEPENDENT, _AT_TENSOR_PIVOT, _BY_AMPLITUDE):
        raise settings.entry("tensor_parameterization").error("expected 1, 2 or 3.")
    if kind == _BY_AMPLITUDE and "initial_ratio" not in settings.overridden:
        r = settings.number("tensor_amp", 1.0) / A_s if A_s else math.inf
    else:
        r = settings.number("initial_ratio", 0.0)

    scalar_pivot = settings.number("pivot_scalar", 0.05, report=kind == _AT_TENSOR_PIVOT)
    if pivot != scalar_pivot and kind == _AT_TENSOR_PIVOT and min(pivot, scalar_pivot) > 0:
        n_s = settings.number("scalar_spectral_index")
        running = [settings.number(key, 0.0) for key in ("scalar_nrun", "scalar_nrunrun")]
        A_s *= conversions.scalar_growth(pivot / scalar_pivot, n_s, *running)
        settings.note(f"r refers to the scalar power at pivot_tensor, so A_s = {A_s:.6g} there.")
    elif pivot != scalar_pivot and not settings.has("tensor_parameterization"):
        settings.note(
            "r multiplies scalar_amp as it stands, as it did before CAMB 1.0. For the scalar power "
            "at pivot_tensor, add tensor_parameterization = 2."
        )

    if not native.is_consistent(settings.get("tensor_spectral_index")):
        n_T = settings.number("tensor_spectral_index", 0.0)
        return PowerLaw(r, n_T, settings.number("tensor_nrun", 0.0), A_s, pivot)
    if "tensor_nrun" in settings.overridden:
        raise settings.entry("tensor_nrun").error("the consistency relation fixes the running.")
    if settings.origin == "object" and "tensor_spectral_index" not in settings.overridden:
        settings.note("The tilt follows r, as CAMB's does unless nt is set. For another, pass n_T.")
    return SlowRoll(r, A_s, pivot, settings.number("scalar_spectral_index"))
