"""CAMB's parameter files, with the names and defaults of CAMB 2.0."""

import math
import re

from tensorcl.history import acoustic, reionisation, relics
from tensorcl.io.formats import native
from tensorcl.io.peers import conversions
from tensorcl.io.peers.dialect import Dialect, Settings
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw, SlowRoll
from tensorcl.parameters.run import Run

_EXPANSION = ("hubble", "cosmomc_theta", "thetastar")
_PRIMORDIAL = (  # these may also be written with "(1)"
    *("scalar_amp", "scalar_spectral_index", "scalar_nrun", "scalar_nrunrun"),
    *("initial_ratio", "tensor_amp", "tensor_spectral_index", "tensor_nrun"),
)
# The ranges that CAMB's own fits span, across each of which its spectra move by under 0.15%.
_RECFAST = {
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
_HARMLESS = r"""
    get_(scalar_cls|vector_cls|transfer) | want_CMB.* | output_.* | .*_(file|filename)(\(\d+\))?
    | .*boost | accura.* | high_accuracy_default | l_min | l_max_scalar | k_eta_max_.*
    | do_(lensing.*|nonlinear|late_rad_trunc.*|primordial_bispectrum|parity_odd) | lens.* | Alens
    | (transfer|bispectrum|counts|line|limber|evolve|halofit|HMcode|SPk|cosmorec|redshift).*
    | num_redshiftwindows | Do(21cm|RedshiftLensing) | use_(mK|.*template) | nonlinear_model
    | initial_(condition|vector) | vector_mode | cs2_lam | massive_nu_approx | highL_.*
    | RECFAST_(nz|.*rosenbrock.*|He_rate_correction) | reion_(include_heating|temperature)
    | re_helium_redshiftstart | max_zrei | feedback_level | derived_parameters | Debug.*
    | number_of_threads | version_check | min_l_logl_sampling | print_.* | wafile | enable_olver.*
"""


def _translate(settings: Settings, fixed: dict[str, float]) -> Run:
    if not settings.flag("get_tensor_cls", False):
        settings.note("Tensors are switched off for CAMB. They are computed as if they were on.")
    if not settings.flag("do_tensor_neutrinos", True):
        settings.note("do_tensor_neutrinos is ignored, as in CAMB 2. Use neutrino_stress=false.")
    _note_recombination(settings)
    cosmology = _cosmology(settings, fixed)
    scale = (1e6 * float(cosmology.TCMB)) ** 2
    if abs(settings.number("CMB_outputscale", scale, report=False) / scale - 1) > 1e-4:
        settings.note("CMB_outputscale is not applied: the spectra are in muK^2.")
    lmax = settings.get("l_max_tensor")
    return Run(cosmology, _primordial(settings), lmax.integer() if lmax else Run.lmax)


def _cosmology(settings: Settings, fixed: dict[str, float]) -> Cosmology:
    TCMB = settings.number("temp_cmb", 2.7255)
    values = {
        "ombh2": settings.number("ombh2"),
        "omch2": settings.number("omch2"),
        "YHe": settings.number("helium_fraction", 0.24),
        "w0": settings.number("w", -1.0, report=False),
        "wa": settings.number("wa", 0.0, report=False),
    }
    Neff, species = _neutrinos(settings)
    Neff = fixed.get("Neff", Neff)
    if "mnu" not in fixed:
        values["mnu"] = conversions.neutrino_mass(settings, species, Neff, TCMB)
    cosmology = Cosmology(TCMB=TCMB).replace(**values | {"Neff": Neff} | fixed)

    key, entry = settings.one_of(*_EXPANSION)
    if entry is None or key == "hubble":
        cosmology = cosmology.replace(H0=settings.number("hubble"))
    else:
        angle: acoustic.Angle = "cosmomc" if key == "cosmomc_theta" else "unit optical depth"
        at = cosmology.replace
        cosmology = conversions.solve_for_angle(lambda H0: at(H0=H0), angle, entry.number(), entry)
    return cosmology.replace(tau_reio=_optical_depth(settings, cosmology))


def _neutrinos(settings: Settings) -> tuple[float, list[relics.Species]]:
    """Neff, and the massive species."""
    density = settings.number("omnuh2", 0.0)
    states = int(settings.number("nu_mass_eigenstates", 1, report=False))

    def each_state(key: str, default: float | None) -> list[float]:
        entry = settings.get(key)
        values = (
            entry.numbers()
            if entry and states > 1
            else [settings.number(key, default, report=False)]
        )
        if entry and len(values) < states:
            raise entry.error(f"expected {states} numbers, one for each mass eigenstate.")
        return values[:states]

    counts = each_state("massive_neutrinos", float(density > 0))
    if not sum(counts):
        if density > 1e-7:
            raise settings.entry("omnuh2").error("massive_neutrinos must be at least 1 for this.")
        return settings.number("massless_neutrinos", 3.044), []
    massless = settings.number("massless_neutrinos", round(3.044 - sum(counts), 3))
    if settings.flag("share_delta_neff", True):
        each = (massless + sum(counts)) / (int(massless + 1e-6) + sum(counts))
        Neff, shares = massless + sum(counts), [count * each for count in counts]
    else:
        shares = each_state("nu_mass_degeneracies", None)
        Neff = massless + sum(shares)
    fractions = each_state("nu_mass_fractions", 1.0 if states == 1 else None)
    if abs(sum(fractions) - 1) > 1e-4:
        raise settings.entry("nu_mass_fractions").error("the fractions must add up to 1.")
    pairs = zip(shares, fractions, strict=False)
    return round(Neff, 12), [relics.Species(n, density * f) for n, f in pairs if n > 0]


def _optical_depth(settings: Settings, cosmology: Cosmology) -> float:
    if not settings.flag("reionization", True):
        return 0.0
    conversions.note_reionisation_widths(settings, "re_delta_redshift", "re_helium_delta_redshift")
    if settings.flag("re_use_optical_depth", not settings.get("re_redshift")):
        depth = settings.number("re_optical_depth")
        return 0.0 if 0 <= depth < 0.001 else depth  # CAMB's threshold for no reionisation
    redshift = settings.number("re_redshift")
    return 0.0 if 0 <= redshift < 0.001 else reionisation.depth_at_redshift(cosmology, redshift)


def _note_recombination(settings: Settings) -> None:
    if settings.word("recombination_model", "recfast") != "recfast":
        settings.note("Recombination is computed as in RECFAST, whatever recombination_model says.")
    for key, (low, high) in _RECFAST.items():
        if (entry := settings.get(key)) and not low <= entry.number() <= high:
            raise entry.error(f"tensorcl has no modified recombination. It needs {low} to {high}.")


def _primordial(settings: Settings) -> PowerLaw | SlowRoll:
    """P_t, with A_s chosen so that r is CAMB's and the pivot is CAMB's tensor pivot."""
    pivot = settings.number("pivot_tensor", 0.05)
    kind = settings.number("tensor_parameterization", 2, report=False)
    A_s = settings.number("scalar_amp", 1.0)
    if kind not in (1, 2, 3):
        raise settings.entry("tensor_parameterization").error("expected 1, 2 or 3.")
    if kind == 3 and "initial_ratio" not in settings.overridden:
        r = settings.number("tensor_amp", 1.0) / A_s if A_s else math.inf
    else:
        r = settings.number("initial_ratio", 0.0)
    scalar_pivot = settings.number("pivot_scalar", 0.05, report=kind == 2)
    if kind == 2 and pivot != scalar_pivot and min(pivot, scalar_pivot) > 0:
        x = math.log(pivot / scalar_pivot)
        running = [settings.number(key, 0.0) for key in ("scalar_nrun", "scalar_nrunrun")]
        tilt = settings.number("scalar_spectral_index") - 1
        A_s *= math.exp(min(x * (tilt + x * (running[0] / 2 + x * running[1] / 6)), 700))
        settings.note(f"r refers to the scalar power at pivot_tensor, so A_s = {A_s:.6g} there.")

    if native.is_consistent(settings.get("tensor_spectral_index")):
        if "tensor_nrun" in settings.overridden:
            raise settings.entry("tensor_nrun").error("the consistency relation fixes the running.")
        return SlowRoll(r, A_s, pivot, settings.number("scalar_spectral_index"))
    n_T = settings.number("tensor_spectral_index", 0.0)
    return PowerLaw(r, n_T, settings.number("tensor_nrun", 0.0), A_s, pivot)


CAMB = Dialect(
    name="CAMB",
    keys=(
        *("ombh2", "omch2", "omnuh2", "temp_cmb", "helium_fraction", "w", "wa"),
        *("massless_neutrinos", "massive_neutrinos", "share_delta_neff"),
        *("nu_mass_eigenstates", "nu_mass_degeneracies", "nu_mass_fractions"),
        *("reionization", "re_use_optical_depth", "re_optical_depth", "re_redshift"),
        *("re_delta_redshift", "re_helium_delta_redshift", "recombination_model", *_RECFAST),
        *("pivot_scalar", "pivot_tensor", "tensor_parameterization", *_PRIMORDIAL),
        *("get_tensor_cls", "l_max_tensor", "do_tensor_neutrinos", "CMB_outputscale"),
    ),
    alternatives=(_EXPANSION,),
    synonyms={f"{key}(1)": key for key in _PRIMORDIAL},
    ours={
        "H0": "hubble",
        "TCMB": "temp_cmb",
        "YHe": "helium_fraction",
        "w0": "w",
        "tau_reio": "re_optical_depth",
        "r": "initial_ratio",
        "n_T": "tensor_spectral_index",
        "alpha_T": "tensor_nrun",
        "A_s": "scalar_amp",
        "n_s": "scalar_spectral_index",
        "k_pivot": "pivot_tensor",
        "lmax": "l_max_tensor",
    },
    renamed={"omega_baryon": "ombh2", "omega_cdm": "omch2", "omega_neutrino": "omnuh2"},
    implied={
        "re_optical_depth": {"reionization": "T", "re_use_optical_depth": "T"},
        "re_redshift": {"reionization": "T", "re_use_optical_depth": "F"},
        "tensor_amp": {"tensor_parameterization": "3"},
    },
    lacking={
        "omk": ((0,), "curvature"),
        "use_physical": (("T",), "reader for these densities, which CAMB has dropped too"),
        "dark_energy_model": (("ppf", "fluid"), "early dark energy or quintessence"),
        "use_tabulated_w": (("F",), "tabulated dark energy"),
        "re_ionization_frac": ((-1,), "partial reionisation"),
        "include_helium_fullreion": (("T",), "reionisation without helium's second step"),
        "re_helium_redshift": ((3.5,), "other redshift of helium reionisation"),
        "RECFAST_Hswitch": (("T",), "modified recombination"),
        "RECFAST_Heswitch": ((6,), "modified recombination"),
        "initial_power_num": ((1,), "lists of primordial spectra"),
        "COBE_normalize": (("F",), "COBE normalisation"),
    },
    harmless=re.compile(_HARMLESS, re.VERBOSE | re.IGNORECASE),
    translate=_translate,
)
