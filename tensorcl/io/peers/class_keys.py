"""CLASS's parameter files and dictionaries, with the names and defaults of CLASS 3.4."""

import math
import re

from tensorcl.history import nucleosynthesis, reionisation, relics
from tensorcl.io.formats import native
from tensorcl.io.peers import conversions
from tensorcl.io.peers.dialect import Dialect, Settings
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw, SlowRoll
from tensorcl.parameters.run import Run

_EXPANSION = ("h", "H0", "100*theta_s")
_PHOTONS = ("T_cmb", "omega_g", "Omega_g")
_BARYONS = ("omega_b", "Omega_b")
_DARK_MATTER = ("omega_cdm", "Omega_cdm", "omega_m", "Omega_m")
_MASSLESS = ("N_ur", "Neff", "omega_ur", "Omega_ur")
_REIONISATION = ("z_reio", "tau_reio")
_AMPLITUDE = ("A_s", "ln_A_s_1e10", "sigma8", "S8")
_DEFAULT_A_S, _DEFAULT_N_S, _DEFAULT_H = 2.100549e-9, 0.9660499, 0.6781
# CLASS fixes these before it reads h, so its default Omega h^2 changes with h.
_DEFAULT_OMEGA_B, _DEFAULT_OMEGA_CDM = 0.0223828 / _DEFAULT_H**2, 0.1201075 / _DEFAULT_H**2
_RECFAST: dict[str, float | str] = {
    **{"Hswitch": "T", "Heswitch": 6, "fudge_H": 1.14, "delta_fudge_H": -0.015, "fudge_He": 0.86},
    **{"AGauss1": -0.14, "zGauss1": 7.28, "wGauss1": 0.18},
    **{"AGauss2": 0.079, "zGauss2": 6.73, "wGauss2": 0.33},
}

_HARMLESS = r"""
    # Output
    output | root | overwrite_root | base_path | headers | format | write[_\ ].* | .*_verbose
    | extra.metric.* | compute.damping.scale
    # Scalar and vector modes, lensing, matter, distortions
    | ic(_v)? | .*gauge.* | vector_method | alpha_s | (r|n|alpha)_v | c(eff|vis)2_ur | cs2_fld
    | (f|n|c|alpha)(_(ad|bi|cdi|nid|niv))+ | use_ppf | c_gamma_.* | perturbed.recombination
    | (temperature|number.count).contributions | early.late.isw.redshift
    | lensing.* | A_L | .*lcmb_.* | non.linear | (nonlinear|halofit|sd|dNdz)_.* | hmcode.*
    | feedback.model | eta_0 | c_min | log10T_heat_hmcode | z_infinity | .*wiggle | pk_eq.*
    | extrapolation_method | selection.* | non_diagonal | P_k_max.* | z_.*pk | include_SZ_effect
    | (s_)?bias | (curvature|entropy)_ini | .*_for_(growtab|sigtab|p1h_integral) | n_hmcode_tables
    # Details of physics that is refused where it is switched on
    | k[12] | \|?P_\{.* | special.iso | command | custom\d+ | (full_)?potential | Vparam\d
    | (PSR|HSR|R|V|H)_[0-4] | phi_end | ln_aH_ratio | N_star | inflation.behavior | Omega_EDE
    | scf_.* | attractor_ic_scf | (Gamma|tau)_dcdm | .*_(idm|idr|dark|nadm).* | (idm|idr|idmdr)_.*
    | DM_(annihilation|decay)_.* | PBH_.* | f_eff.* | chi_.* | varying_(alpha|me|transition.*)
    | bbn_alpha.* | (binned_reio|many_tanh|reio_inter)_.* | ncdm_psd.*
    # Numerical precision
    | (tol|l_max|l_switch|hyper|start|thermo|background|perturbations|transfer|primordial)_.*
    | (neglect|hyrec|noninjection|sigma_k|cmb_lensing|a_ini)_.* | hierarchy | .*accurate_lensing.*
    | [kq]_(step|linstep|logstep|numstep|min|max|per|bao|output|scalar).* | l_(lin|log)step
    | .*(_approximation|_trigger_.*|evolver) | delta_l_max | num_mu_minus_lmax
    | ncdm_(quad|max|N_mom).* | Quadrature.strategy | Maximum.q | Number.of.momentum.bins
    | recfast_(.*z_.*|x_.*|Nz.*|photoion.*|H_frac) | z_(end_reco_test|start_chi_approx|wkb_acc_diss)
    | M_nfsm_threshold | Omega0_cdm_min_synchronous | safe_phi_scf
    | reionization_(z_start_max|sampling|optical_depth_tol|start_factor)
"""


def _translate(settings: Settings, fixed: dict[str, float]) -> Run:
    modes = settings.word("modes", "s")
    if "t" not in modes:
        settings.note("Tensors are switched off for CLASS. They are computed as if modes had t.")
    if "recfast" not in settings.word("recombination", "hyrec"):
        settings.note("Recombination is computed as in RECFAST, not with HyRec.")

    key, entry = settings.one_of(*_EXPANSION)
    if entry is None or key != "100*theta_s":
        H0 = settings.number("H0") if key == "H0" else 100 * settings.number("h", _DEFAULT_H)
        cosmology = _cosmology(settings, fixed, round(H0, 12))
    else:
        cosmology = conversions.solve_for_angle(
            lambda H0: _cosmology(settings, fixed, H0),
            "visibility peak",
            entry.number() / 100,
            entry,
        )
    lmax = settings.get("l_max_tensors")
    return Run(
        cosmology.replace(tau_reio=_optical_depth(settings, cosmology)),
        _primordial(settings, scalars="s" in modes or "t" not in modes),
        lmax.integer() if lmax else settings.assume("l_max_tensors", 500),
        neutrino_stress="photons" not in settings.word("tensor_method", "massless"),
    )


def _cosmology(settings: Settings, fixed: dict[str, float], H0: float) -> Cosmology:
    def density(key: str, default: float | None = None) -> float:
        """Omega h^2, from a key that is either that or Omega."""
        return settings.number(key, default) * ((H0 / 100) ** 2 if key[0] == "O" else 1)

    key = settings.one_of(*_PHOTONS)[0] or "T_cmb"
    if key == "T_cmb":
        TCMB = settings.number(key, 2.7255)
    else:
        TCMB = (max(density(key), 0) / relics.photon_density(1.0)) ** 0.25
    Cosmology(TCMB=TCMB)  # what follows needs it to be in range

    species = _massive_species(settings, H0, TCMB)
    key = settings.one_of(*_MASSLESS)[0] or "N_ur"
    if key in ("N_ur", "Neff"):
        Neff = settings.number(key, 3.044)
    else:
        Neff = density(key) / relics.massless_density(1.0, TCMB)
    if key != "Neff":
        Neff += sum(each.neff for each in species)
    if "mnu" in fixed:
        mnu = fixed["mnu"]
        species = [relics.our_species(mnu, Neff, TCMB)] if mnu else []
    else:
        mnu = conversions.neutrino_mass(settings, species, Neff, TCMB)

    ombh2 = density(settings.one_of(*_BARYONS)[0] or "Omega_b", _DEFAULT_OMEGA_B)
    key = settings.one_of(*_DARK_MATTER)[0] or "Omega_cdm"
    omch2 = density(key, _DEFAULT_OMEGA_CDM)
    if key.endswith("_m"):
        omch2 -= ombh2 + sum(each.density for each in species)

    cosmology = Cosmology(H0=H0, ombh2=ombh2, omch2=omch2, mnu=mnu, Neff=Neff, TCMB=TCMB)
    return cosmology.replace(YHe=_helium(settings, ombh2, Neff), **_dark_energy(settings) | fixed)


def _massive_species(settings: Settings, H0: float, TCMB: float) -> list[relics.Species]:
    entry = settings.get("N_ncdm")
    count = entry.integer() if entry else settings.assume("N_ncdm", 0)
    if entry and not 0 <= count <= 20:
        raise entry.error("expected 0 to 20 species.")

    def each(key: str, default: float) -> list[float]:
        entry = settings.get(key)
        if entry and not count:
            settings.note(f"{key} is ignored, as in CLASS, since N_ncdm = 0.")
        if not entry or not count:
            return [default] * count
        values = entry.numbers() if count > 1 else [entry.number()]
        if len(values) != count or min(values) < 0 or (default and not min(values)):
            raise entry.error(f"expected N_ncdm = {count} positive numbers, with decimal points.")
        return values

    key = settings.one_of("omega_ncdm", "Omega_ncdm")[0] or "omega_ncdm"
    densities = [value * ((H0 / 100) ** 2 if key[0] == "O" else 1) for value in each(key, 0.0)]
    columns = each("m_ncdm", 0.0), each("T_ncdm", 0.71611), each("deg_ncdm", 1.0), densities
    species = []
    for mass, temperature, number, density in zip(*columns, strict=True):
        one = relics.thermal_species(mass, temperature, TCMB)
        if mass and density:  # given both, CLASS adjusts the number of states
            number = density / one.density
        species.append(relics.Species(number * one.neff, density or number * one.density))
    return species


def _helium(settings: Settings, ombh2: float, Neff: float) -> float:
    if "bbn" not in settings.word("YHe", "bbn"):
        return settings.number("YHe")
    if not settings.get("YHe"):
        settings.assume("YHe", "BBN")
    if settings.get("sBBN_file"):
        settings.note("sBBN_file is not read: YHe follows CLASS's default table.")
    return nucleosynthesis.bbn_helium(ombh2, Neff)


def _dark_energy(settings: Settings) -> dict[str, float]:
    """CLASS closes the budget with the first of Omega_Lambda and Omega_fld that is not set."""
    key, entry = settings.one_of("Omega_Lambda", "Omega_fld")
    w0, wa = (settings.number(*pair, report=False) for pair in (("w0_fld", -1.0), ("wa_fld", 0.0)))
    if entry is None or (key == "Omega_fld" and entry.number() == 0):
        if (w0, wa) != (-1, 0):
            settings.note("w0_fld and wa_fld are ignored, as in CLASS, without Omega_Lambda = 0.")
        return {}
    if settings.word("fluid_equation_of_state", "clp") != "clp":
        raise settings.entry("fluid_equation_of_state").error("tensorcl has no early dark energy.")
    if entry.number() != 0 and (w0, wa) != (-1, 0):
        raise entry.error("tensorcl has no mixture of a fluid and a cosmological constant.")
    return {"w0": w0, "wa": wa}


def _optical_depth(settings: Settings, cosmology: Cosmology) -> float:
    if settings.word("reio_parametrization", "reio_camb") == "reio_none":
        return 0.0
    conversions.note_reionisation_widths(settings, "reionization_width", "helium_fullreio_width")
    if settings.one_of(*_REIONISATION)[0] == "tau_reio":
        return settings.number("tau_reio")
    return reionisation.depth_at_redshift(cosmology, settings.number("z_reio", 7.6711))


def _primordial(settings: Settings, scalars: bool) -> PowerLaw | SlowRoll:
    key, entry = settings.one_of(*_AMPLITUDE)
    if entry and key in ("sigma8", "S8"):
        raise entry.error("tensorcl has no matter power spectrum. Give A_s instead.")
    if entry and key == "ln_A_s_1e10" and scalars:
        A_s = 1e-10 * math.exp(min(entry.number(), 700))
    else:
        A_s = settings.number("A_s", _DEFAULT_A_S)
        if key == "ln_A_s_1e10":
            settings.note(
                "Without s in modes, CLASS ignores the logarithm of A_s; so does tensorcl."
            )
    r, pivot = settings.number("r", 1.0), settings.number("k_pivot", 0.05)

    n_T, alpha_T = (_unless_consistent(settings, key) for key in ("n_t", "alpha_t"))
    if n_T is not None and alpha_T is not None:
        return PowerLaw(r, n_T, alpha_T, A_s, pivot)
    n_s = settings.number("n_s", _DEFAULT_N_S) if scalars else _DEFAULT_N_S
    if not scalars and settings.number("n_s", n_s, report=False) != n_s:
        settings.note(f"Without s in modes, CLASS takes n_s = {n_s}; so does tensorcl.")
    slow_roll = SlowRoll(r, A_s, pivot, n_s)
    if n_T is None and alpha_T is None:
        return slow_roll
    if alpha_T is None:
        settings.note(
            f"CLASS keeps the consistency running, alpha_t = {slow_roll.alpha_T:.4g}, even when "
            "n_t is given; so does tensorcl. Add alpha_t=0 for a pure power law."
        )
    tilt = slow_roll.n_T if n_T is None else n_T
    return PowerLaw(r, tilt, slow_roll.alpha_T if alpha_T is None else alpha_T, A_s, pivot)


def _unless_consistent(settings: Settings, key: str) -> float | None:
    if not settings.get(key):
        settings.assume(key, "scc (the consistency relation)")
    return None if settings.word(key, "scc") in ("scc", native.CONSISTENT) else settings.number(key)


def _absent(physics: str, *keys: str) -> dict[str, tuple[tuple[float | str, ...], str]]:
    return dict.fromkeys(keys, ((0,), physics))


CLASS = Dialect(
    name="CLASS",
    keys=(
        *("N_ncdm", "m_ncdm", "T_ncdm", "deg_ncdm", "YHe", "sBBN_file", "recombination"),
        *("w0_fld", "wa_fld", "fluid_equation_of_state"),
        *("reionization_width", "helium_fullreio_width"),
        *("modes", "tensor_method", "l_max_tensors", "r", "n_t", "alpha_t", "n_s", "k_pivot"),
    ),
    alternatives=(
        *(_EXPANSION, _PHOTONS, _BARYONS, _DARK_MATTER, _MASSLESS, _REIONISATION, _AMPLITUDE),
        ("omega_ncdm", "Omega_ncdm"),
        ("Omega_Lambda", "Omega_fld"),
    ),
    synonyms={
        "theta_s_100": "100*theta_s",
        "ln10^{10}A_s": "ln_A_s_1e10",
        "tensor method": "tensor_method",
        "sBBN file": "sBBN_file",
        "P_k_ini type": "Pk_ini_type",
    },
    ours={
        "ombh2": "omega_b",
        "omch2": "omega_cdm",
        "TCMB": "T_cmb",
        "n_T": "n_t",
        "alpha_T": "alpha_t",
        "lmax": "l_max_tensors",
    },
    renamed={"N_eff": "N_ur"},
    implied={key: {"reio_parametrization": "reio_camb"} for key in _REIONISATION},
    lacking={
        **_absent("curvature", "Omega_k"),
        **_absent("scalar field", "Omega_scf"),
        **_absent("decaying dark matter", "Omega_dcdmdr", "omega_dcdmdr"),
        **_absent("decaying dark matter", "Omega_ini_dcdm", "omega_ini_dcdm"),
        **_absent("interacting dark matter", "Omega_idm", "omega_idm", "f_idm"),
        **_absent("interacting dark matter", "Omega_idm_dr", "omega_idm_dr", "f_idm_dr"),
        **_absent("interacting dark radiation", "N_idr", "N_dg", "xi_idr"),
        **_absent("non-thermal neutrinos", "use_ncdm_psd_files", "ksi_ncdm"),
        **_absent(
            "energy injection", "DM_annihilation_efficiency", "DM_annihilation_cross_section"
        ),
        **_absent("energy injection", "annihilation", "DM_decay_fraction"),
        **_absent("energy injection", "PBH_evaporation_fraction", "PBH_accretion_fraction"),
        "varying_fundamental_constants": (("none",), "varying constants"),
        "reio_parametrization": (("reio_camb", "reio_none"), "such reionisation history"),
        "reionization_exponent": ((1.5,), "such reionisation history"),
        "helium_fullreio_redshift": ((3.5,), "other redshift of helium reionisation"),
        **{f"recfast_{key}": ((x,), "modified recombination") for key, x in _RECFAST.items()},
        "Pk_ini_type": (("analytic_Pk",), "inflation solver or external spectra (but see table=)"),
        "gw_ini": ((1,), "other normalisation of tensor modes"),
    },
    harmless=re.compile(_HARMLESS, re.VERBOSE | re.IGNORECASE),
    translate=_translate,
)
